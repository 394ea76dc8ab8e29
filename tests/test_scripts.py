"""Runs each script on a small input, and hands permball's output to the programs it is meant for.

Needs $PERMBALL, and the packages that .ci/run installs.
"""

import importlib
import math
import os
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
import scipy.io

ROOT = Path(__file__).resolve().parent.parent
PERMBALL = os.environ["PERMBALL"]


def run(*command, status=0, stdin=None):
    done = subprocess.run(
        [str(word) for word in command], input=stdin, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def script(name, *arguments, status=0):
    return run(ROOT / "scripts" / name, *arguments, status=status)


def permball(arguments):
    return run(PERMBALL, *arguments.split())


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_paper_table():
    assert "all 160 values agree" in script("paper_table.py")


def test_paper_table_shows_a_difference(monkeypatch):
    Path("wrong").write_text(f'#!/bin/sh\n"{PERMBALL}" "$@" | sed s/54073/54074/\n')
    Path("wrong").chmod(0o755)
    monkeypatch.setenv("PERMBALL", str(Path("wrong").resolve()))
    assert "54074" in script("paper_table.py", status=1)


@pytest.mark.parametrize(
    ("flags", "result"),
    [
        ("--format json", "run/result.txt"),
        ("--format=json -o out.json", "out.json"),
        ("-qorun/out --format json", "run/out"),
        ("--output=out --format json", "out"),
        ("--format json --output out", "out"),
    ],
)
def test_slurm_submit_gives_the_merge_its_flags(flags, result, monkeypatch):
    # These stand in for Slurm, and run each task at once. tests/slurm.sh uses a real one.
    Path("scontrol").write_text("#!/bin/sh\n")
    Path("sbatch").write_text(
        """#!/bin/sh
        tasks=0
        while [ "$1" != /dev/stdin ]; do [ "$1" = --array=0-1 ] && tasks="0 1"; shift; done
        shift
        script=$(cat)
        for task in $tasks; do SLURM_ARRAY_TASK_ID=$task sh -c "$script" sh "$@" || exit; done
        echo 1
        """
    )
    for name in ("scontrol", "sbatch"):
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    script("slurm_submit.sh", "-k", 2, "run", *f"count -m 8 -d 2 {flags}".split())
    assert Path(result).read_text() == permball("count -m 8 -d 2 --format json")


def test_check_examples_runs_each_kind_of_block():
    Path("page.md").write_text(
        "<!-- file: a.txt -->\n```text\n[[1, 2], [3, 4]]\n```\n"
        "```console\n$ permball permanent a.txt\n10\n"
        "$ permball count -m 3\nerror: ...\n$ echo $?\n2\n```\n"
        "```python\nx = 3\n```\n"
        "```pycon\n>>> x + 1\n4\n>>> x / 0\n"
        "Traceback (most recent call last):\nZeroDivisionError: ...\n```\n"
        "<!-- not run: it fails -->\n```console\n$ false\n```\n"
    )
    report = script("check_examples.py", "page.md")
    assert report == "page.md:25: not run: it fails\nexamples: 6 passed, 0 failed\n"
    assert not Path("a.txt").exists()


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("```console\n$ true\n$ permball count -m 3 -d 1\n4\n```", "page.md:3: FAILED"),
        ("```console\n$ permball count -m 3 -d 1\n```", "but it printed\n    3"),
        ("```console\n$ false | cat\n```", "exited with 1"),
        ("```console\n$ false\n$ echo $?\n3\n```", "but it printed\n    1"),
        ("```console\npermball count -m 3 -d 1\n```", "must start with"),
        ("```python\n>>> 1 + 1\n3\n```", "but it printed\n    2"),
        ("```python\n1 / 0\n```", "ZeroDivisionError"),
        ("```sh\ntrue\n```", "neither run nor marked"),
        ("<!-- not run: -->\n```sh\ntrue\n```", "neither run nor marked"),
        ("```rust\nlet x = 1;\n```", "neither run nor marked"),
        ("```console\n$ true", "unclosed"),
        ("    permball count -m 3 -d 1", "indented"),
        ("No example.", "0 passed"),
    ],
)
def test_check_examples_fails(page, complaint):
    Path("page.md").write_text(page + "\n")
    assert complaint in script("check_examples.py", "page.md", status=1)


def test_all_b_files():
    assert script("check_bfiles.py").count(" ok\n") == 10


def test_sweep_resumes_with_a_larger_budget():
    script("sweep.py", "s.csv", "-l", "1,9", "-m", "20", "--budget", "5ms", status=3)
    before = Path("s.csv").read_text().splitlines()
    gaps = [row.split(",") for row in Path("s.estimates.csv").read_text().splitlines()]
    assert gaps[0] == ["lambda", "m", "n", "d", "estimate", "log2", "proved"]
    assert len(before) + len(gaps) == 2 + 40
    script("sweep.py", "s.csv", "-l", "1,9", "-m", "20")
    assert not Path("s.estimates.csv").exists()
    after = Path("s.csv").read_text()
    assert set(before) < set(after.splitlines())
    assert after == permball("table -l 1,9 -m 20 -d all --format csv")
    exact = {tuple(row.split(",")[:4]): row.split(",")[4] for row in after.splitlines()}
    assert all(abs(float(row[4]) / int(exact[tuple(row[:4])]) - 1) < 1e-3 for row in gaps[1:])


def test_error_rule():
    assert "saddle point, balls" in script("error_rule.py", "-m", 12)


def test_fuzz_counts_cases_and_tells_how_to_repeat_a_failure():
    # This stands in for the unit tests, which `cargo test` has run. It fails with the seed 8.
    Path("tests").write_text(
        """#!/bin/sh
        [ "$1" = --list ] && echo "cli::read::fuzz::some::property: test" && exit
        [ "$PERMBALL_FUZZ_SEED" != 8 ] && echo "passed 5 cases"
        """
    )
    Path("tests").chmod(0o755)
    fuzz = [ROOT / "scripts/fuzz.py", "--program=./tests", "--seed=6"]
    assert "all 5 cases passed" in run(*fuzz, "--seconds=0")
    failed = subprocess.run(fuzz, capture_output=True, text=True)
    assert failed.returncode == 1
    assert "--seed 8 --only some::property" in failed.stderr


def test_bench_baseline():
    assert "| (2, 20, 2) |" in script("bench_baseline.py", "2,20,2")


@pytest.mark.parametrize(
    ("name", "arguments", "legend"),
    [
        ("plot_bounds.py", ["-m", 8, "--long", 60], "estimated"),
        ("plot_bounds.py", ["--length", 320], "proved bounds at length 320"),
        ("plot_reach.py", ["--steps", 1], "exact, within a second"),
        ("plot_reach.py", ["--steps", 1, "--detail"], "stream"),
        ("plot_methods.py", ["-d", 2, "--budget", 0.005], "recurrence"),
    ],
)
def test_plots(name, arguments, legend):
    script(name, *arguments, "-o", "plot.svg")
    assert legend in "".join(ET.parse("plot.svg").getroot().itertext())


def test_planner_grid():
    # So quick that no limit on time applies.
    assert "1 cases, 0 misses" in script("planner_grid.py", "2,8,1")


def test_records():
    script("records.py", "--small", "--docs", ".")
    # The growth rate of OEIS A002524.
    assert "1,2,2.33355" in Path("records/growth.csv").read_text()
    assert "A189600" in Path("records/recurrences.jsonl").read_text()
    assert "10 of 10" in permball("verify records/radii-10.csv")


def test_long_records():
    script("records.py", "cyclic", "far", "largest", "--small", "--docs", ".")
    # OEIS A002524 has the order 5, and the permutations of 12 within one place are Fibonacci's 233.
    assert "| 5 |" in Path("records.md").read_text()
    assert ",1,233" in Path("records/radii-12.csv").read_text()
    assert "13 of 13" in permball(
        "verify records/cyclic-derangements-3.txt -d 3 --forbid 0 --cyclic"
    )
    assert "CPU time" not in script(
        "records.py", "cyclic", "far", "largest", "--small", "--docs", "."
    )


def test_performance():
    script("performance.py", "--small", "--document", "p.md")
    assert all(
        peer in Path("p.md").read_text() for peer in ("Sage", "PARI/GP", "FLINT", "baseline")
    )


def test_graphviz_renders_the_graph():
    svg = run("dot", "-Tsvg", stdin=permball("export graph -l 2 -d 1"))
    assert (svg.count('class="node"'), svg.count('class="edge"')) == (6, 19)


def test_scipy_reads_the_matrices():
    permball("export adjacency -l 2 -d 2 -o a.mtx")
    assert np.linalg.matrix_power(scipy.io.mmread("a.mtx").toarray(), 6)[0, 0] == 54073
    permball("export band -l 2 -m 4 -d 1 -o b.mtx")
    blocks = np.arange(8) // 2
    assert (scipy.io.mmread("b.mtx").toarray() == (abs(blocks[:, None] - blocks) <= 1)).all()


def test_latex_compiles_and_stays_on_the_page():
    permball("table -l 5 -m 1..90 -d 2 --sphere -o t.tex")
    log = run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex")
    assert Path("t.pdf").exists() and "Overfull" not in log


def test_pari_expands_the_generating_function():
    function = permball("recurrence -l 2 -d 2").splitlines()[-1].split(": ")[1]
    assert run("gp", "-q", stdin=f"print(polcoef({function} + O(x^61), 60))") == permball(
        "count -l 2 -m 60 -d 2"
    )


def test_the_manual_page_and_completions_are_well_formed():
    page = run("groff", "-man", "-Tascii", "-P-cbou", stdin=permball("man"))
    assert "PERMBALL COUNT" in page and "--double-check" in page
    assert "_permball" in run("bash", stdin=permball("completions bash") + "\ncomplete -p permball")


def test_python_and_pari_parse_a_long_generating_function():
    p = 998244353
    function = permball(f"recurrence -d 8 --mod {p}").splitlines()[-1].split(": ")[1]
    compile(function.replace("^", "**"), "function", "eval")
    program = f"x = Mod(1, {p}) * x + O(x^31); print(lift(polcoef({function}, 30)))"
    assert run("gp", "-q", "-s", "256M", stdin=program) == permball(f"count -m 30 -d 8 --mod {p}")


def test_refit_moves_a_constant_towards_the_truth(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    refit = importlib.import_module("refit")
    names = dict(refit.CONSTANT.findall(refit.SOURCE.read_text()))
    assert {"stream_step", "avx2_slowdown"} < set(names)

    # A model of two constants stands in for the build, which would take minutes.
    def model(_, samples, values):
        return [math.log(values["a"] * x + values["b"] * y) for (x, y), _, _ in samples]

    monkeypatch.setattr(refit, "log_estimates", model)
    samples = [([x, y], "", 3 * x + y) for x in (0.01, 1, 100) for y in (0.01, 1, 100)]
    found = refit.fit("", samples, {"a": 2, "b": 1.5})
    assert found == pytest.approx({"a": 3, "b": 1}, rel=0.1)
