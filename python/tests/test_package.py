"""The installed package, as its users call it."""

import doctest
import importlib.metadata
import itertools
import json
import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sysconfig
import threading
import time
import typing
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import permball
import pytest
import sympy

COMMAND = Path(sysconfig.get_path("scripts"), "permball")
ENDLESS = {"m": 10**7, "d": 11, "mod": 7, "method": "stream"}


@pytest.fixture(autouse=True)
def ctrl_c_works():
    # A shell's background jobs start with it ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def command(arguments, program=COMMAND):
    return subprocess.run([program, *arguments.split()], capture_output=True, text=True)


@pytest.mark.parametrize(
    "module", [permball, permball._display, permball._results, permball._wording]
)
def test_the_docstrings_examples(module):
    failed, tried = doctest.testmod(module)
    assert tried > 0 and failed == 0


def test_counts_match_the_definition():
    for allow, cyclic in itertools.product([range(-2, 4), [-1, 2], [], 0], [False, True]):
        allowed = [allow] if allow == 0 else allow
        steps = {x % 6 for x in allowed} if cyclic else set(allowed)
        want = [
            list(word)
            for word in itertools.permutations(range(1, 7))
            if all(((x - i) % 6 if cyclic else x - i) in steps for i, x in enumerate(word, 1))
        ]
        assert permball.count(6, allow=allow, cyclic=cyclic) == len(want)
        assert sorted(permball.words(6, allow=allow, cyclic=cyclic)) == want


@pytest.mark.parametrize("kind", [np.int64, np.uint8, np.array, sympy.Integer])
def test_any_integer_type_will_do(kind):
    assert permball.count(kind(6), kind(2), lam=kind(2), mod=kind(100)) == 73
    assert permball.terms(map(kind, [4, 5]), forbid=[kind(0)]) == [9, 44]
    assert permball.terms(kind(4), forbid=kind(0)) == [9]
    assert permball.unrank(3, 1, kind(2)) == [2, 1, 3]
    assert permball.terms(np.arange(4), 1) == [1, 1, 2, 3]


def test_paris_integers_and_vectors() -> None:
    pari = pytest.importorskip("cypari2").Pari()
    assert permball.terms(pari(4), forbid=pari(0)) == [9]
    assert permball.terms(pari([4, 5]), forbid=pari([0])) == [9, 44]
    with pytest.raises(TypeError, match="m must be an integer"):
        permball.terms(pari(4.5), 1)


@pytest.mark.parametrize("name", permball.__all__)
def test_annotations_can_be_evaluated(name: str) -> None:
    item = getattr(permball, name)
    assert typing.get_type_hints(item).keys() >= getattr(item, "__annotations__", {}).keys()


def test_huge_integers_never_cross_as_text():
    # Python refuses to convert more than 4,300 digits.
    assert permball.count(3000, 3000) == math.factorial(3000)
    last = permball.unrank(3000, 3000, math.factorial(3000) - 1)
    assert last == list(range(3000, 0, -1))
    assert permball.rank(3000, 3000, last) == math.factorial(3000) - 1


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: permball.count(5.0, 1), TypeError, "m must be an integer"),
        (lambda: permball.terms(np.array(5.0), 1), TypeError, "m must be an integer"),
        (lambda: permball.count(-5, 1), ValueError, "m must be from 0"),
        (lambda: permball.count(5, 2**64), ValueError, "d must be from 0"),
        (lambda: permball.count(5), TypeError, "give d"),
        (lambda: permball.count(5, 1, allow=[1]), ValueError, "only one"),
        (lambda: permball.count(5, 1, mod=0), ValueError, "modulus"),
        (lambda: permball.count(5, 1, method="guess"), ValueError, "guess"),
        (lambda: permball.count(5, 1, modulus=7), TypeError, "modulus"),
        (lambda: permball.count(5, 1, threads=0), ValueError, "threads"),
        (lambda: permball.count(5, 1, max_time=math.nan), ValueError, "max_time"),
        (lambda: permball.count(5, 1, memory="lots"), ValueError, "memory"),
        (lambda: permball.count(5, allow="3..1"), ValueError, "backwards"),
        (lambda: permball.count(5, allow=[2**70]), ValueError, "set"),
        (lambda: permball.growth(2, mod=7), TypeError, "mod"),
        (lambda: permball.bounds(5, "every"), ValueError, 'integers or "all"'),
        (lambda: permball.bounds(5, 2.0), TypeError, "distance must be an integer"),
        (lambda: permball.bounds(5, [2, 0]), ValueError, "at least 1"),
        (lambda: permball.bounds(5, [2, -1]), ValueError, "distance must be from"),
        (lambda: permball.bounds(10**5, "all", memory="1G"), permball.TooLarge, "fewer distances"),
        (lambda: permball.rank(3, 1, [3, 2, 1]), ValueError, "outside"),
        (lambda: permball.unrank(3, 1, 3), ValueError, "out of range"),
        (lambda: permball.sample(5, allow=[-1, 1]), ValueError, "no word"),
        (lambda: permball.sample(5, 1, count=10**15), permball.TooLarge, "fewer words"),
        (lambda: permball.count(1000, 40), permball.TooLarge, "What would work"),
        (lambda: permball.count(1000, 10, memory="100k"), permball.TooLarge, "memory"),
        (lambda: permball.terms([5, 1000], 40), permball.TooLarge, "m=1000"),
    ],
)
def test_errors_name_their_cause(call, error, cause):
    with pytest.raises(error, match=cause) as caught:
        call()
    assert type(pickle.loads(pickle.dumps(caught.value))) is error


def test_a_table_goes_on_past_a_refusal():
    with pytest.warns(UserWarning, match="d=40 is too large"):
        assert [row.value for row in permball.table(1000, [40, 0])] == [None, 1]


def test_the_command_agrees_with_the_module():
    lines = command("sample -m 52 -d 5 --count 3 --seed 1").stdout.splitlines()
    assert permball.sample(52, 5, count=3, seed=1) == [list(map(int, x.split())) for x in lines]
    assert command("count -m 10 --forbid 0,1 --cyclic").stdout == "439792\n"
    assert [command(x).returncode for x in ("count -m 5", "count -m 1000 -d 40")] == [2, 3]


def test_the_version_is_the_same_everywhere():
    version = permball.__version__
    assert version == importlib.metadata.version("permball")
    assert command("--version").stdout.split() == ["permball", version]
    citation = Path(__file__).parents[2] / "CITATION.cff"
    assert f"version: {version}" in citation.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("kind", ["", "estimate", "enclose"])
def test_the_bounds_at_all_distances_are_the_commands(kind):
    flag = f"--{kind}" if kind else ""
    lines = command(f"bounds -l 2 -m 5 --distance all --format json {flag}").stdout.splitlines()
    found = permball.bounds(5, "all", lam=2, **({kind: True} if kind else {}))
    assert list(found) == [1, 2, 3, 4, 5]
    for row, (distance, result) in zip(map(json.loads, lines), found.items(), strict=True):
        assert row["distance"] == distance
        rates = result if kind else result.rates
        assert rates._asdict() == pytest.approx(row["rates"], abs=1e-6)
        if not kind:
            assert [int(row[name]) for name in rates._fields] == list(result[:5])


def test_bounds_go_on_past_a_refusal():
    with pytest.warns(UserWarning, match="2 of 4 distances are left out, first 41: .*too large"):
        found = permball.bounds(400, np.array([3, 41, 42, 1, 3]))
    assert list(found.items()) == [(each, permball.bounds(400, each)) for each in (3, 1)]
    assert permball.bounds(4, np.array(2)) == permball.bounds(4, range(2, 3))[2]
    assert permball.bounds(4, []) == permball.bounds(0, "all") == {}


def test_one_bar_covers_all_distances(capsys, monkeypatch):
    monkeypatch.setattr(permball._progress, "REDRAW_SECONDS", 0)
    permball.bounds(4, "all", progress=True)
    drawn = capsys.readouterr().err
    assert drawn.index("25%") < drawn.index("50%") < drawn.index("75%")


def test_samples_fill_the_ball_around_their_center():
    center = [3, 1, 2, 1, 3, 2]
    near = {
        word
        for word in itertools.permutations(center)
        if all(abs(symbol - middle) <= 1 for symbol, middle in zip(word, center, strict=True))
    }
    assert set(map(tuple, permball.sample(3, 1, lam=2, center=center, count=300, seed=1))) == near


def test_a_shuffle_is_a_new_list_in_the_order_of_the_chain():
    items = [object() for _ in range(300)]
    kept = list(items)
    word = permball.sample(300, 20, seed=7, sampler="chain")[0]
    assert max(abs(symbol - position) for position, symbol in enumerate(word, 1)) == 20
    assert permball.shuffle(items, 20, seed=7) == [items[symbol - 1] for symbol in word]
    assert permball.shuffle(iter(items), 20, seed=7) != permball.shuffle(items, 20)
    assert items == kept == permball.shuffle(items, 0) and permball.shuffle(items, 0) is not items
    assert permball.shuffle([], 3) == []


def test_a_shuffle_turns_down_what_has_no_order_or_no_end():
    with pytest.raises(TypeError, match="no order"):
        permball.shuffle({1, 2, 3}, 1)
    with pytest.raises(ValueError, match="d must be"):
        permball.shuffle("abc", -1)
    for endless in (range(10**15), iter(int, 1)):
        with pytest.raises(permball.TooLarge, match="items"):
            permball.shuffle(endless, 1)


def test_ctrl_c_interrupts_while_other_threads_run(capsys):
    def press():
        # This thread runs only if the count has let go of the GIL.
        while "%" not in capsys.readouterr().err:
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        permball.count(**ENDLESS, progress=True)
    assert permball.count(300, 7, mod=10**6) == permball.count(300, 7) % 10**6


def test_an_interrupted_job_has_saved_its_walk(tmp_path):
    def press():
        while not (tmp_path / "permball.job").exists():
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        permball.count(**ENDLESS, job=tmp_path)
    assert list(tmp_path.glob("walk-*"))


def both_sizes(m):
    return permball.count(m, 2), permball.count(m, 8)


def test_threads_and_forked_processes():
    sizes = range(40, 56)
    want = list(zip(permball.terms(sizes, 2), permball.terms(sizes, 8), strict=True))
    assert [both_sizes(m) for m in sizes] == want
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(both_sizes, sizes)) == want
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("this system has no fork")
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(both_sizes, sizes).get(timeout=120) == want


def test_inside_sage():
    sage = pytest.importorskip("sage.all__sagemath_modules")
    size, radius = sage.Integer(11), sage.Integer(3)
    band = sage.matrix(sage.ZZ, size, size, lambda i, j: int(0 < abs(i - j) <= radius))
    assert permball.count(size, radius, forbid=sage.Integer(0)) == band.permanent()

    # The conversions that the help of `growth` gives.
    rate = permball.growth(1, digits=30)
    assert sage.QQ(rate.as_integer_ratio()) * sage.Integer(10) ** 30 == int(
        str(rate).replace(".", "")
    )
    assert abs(sage.RealField(200)(str(rate)) * 2 - 1 - sage.RealField(200)(5).sqrt()) < 1e-29

    # Pasted through Sage's preparser, with over 13,000 terms. CI's wheel is not optimised, so CI
    # names a faster program.
    request, program = "recurrence -d 8 --mod 998244353", os.environ.get("PERMBALL", COMMAND)
    text = command(request, program).stdout.splitlines()[-1].split(": ")[1]
    found, x = (
        json.loads(command(f"{request} --format json", program).stdout),
        sage.GF(998244353)(3),
    )
    top, bottom = (
        sum(int(c) * x**k for k, c in enumerate(found[side]))
        for side in ("numerator", "denominator")
    )
    assert sage.sage_eval(text, locals={"x": x}) == top / bottom


def test_remembered_recurrences_are_not_mixed_up() -> None:
    for m in 1000, 999:
        for lam, d in (1, 1), (2, 1), (1, 2), (2, 2):
            assert permball.count(m, d, lam=lam) == permball.count(m, d, lam=lam, method="stream")
