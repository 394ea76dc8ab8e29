"""Races permball against other packages."""

import shutil
import subprocess
import sys
from collections.abc import Callable

from common import ROOT, Case, best_count, duration, label, markdown, permball, timed

ENVIRONMENT = ROOT / "target/peers"
PYTHON_PACKAGES = ("passagemath-modules", "python-flint")
Answer = tuple[str, float]


def install() -> None:
    """Only into this checkout's target folder."""
    if not (ENVIRONMENT / "bin/python").exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
    pip = [str(ENVIRONMENT / "bin/python"), "-m", "pip", "--disable-pip-version-check"]
    subprocess.run([*pip, "install", "--quiet", *PYTHON_PACKAGES], check=True)


def require() -> None:
    if not (ENVIRONMENT / "bin/python").exists():
        sys.exit(f"the peers need {' and '.join(PYTHON_PACKAGES)}; --install puts them in target/")
    if not shutil.which("gp"):
        sys.exit("install PARI/GP, so that gp is on the PATH")


def in_environment(peer: str, case: Case, stdin: str = "") -> Answer:
    run = timed(
        [ENVIRONMENT / "bin/python", ROOT / "scripts/peer_programs.py", peer, *case], stdin=stdin
    )
    return run.stdout, float(run.stderr.split()[-1])


def sage(case: Case) -> Answer:
    return in_environment("sage", case)


def flint(case: Case) -> Answer:
    recurrence = permball("recurrence", "-l", case[0], "-d", case[2], "--format=json")
    return in_environment("flint", case, recurrence.stdout)


def pari(case: Case) -> Answer:
    lambda_, m, d = case
    program = (
        f"n = {lambda_ * m}; block(i) = (i - 1) \\ {lambda_};\n"
        f"A = matrix(n, n, i, j, abs(block(i) - block(j)) <= {d}); t = getwalltime();\n"
        f"print(matpermanent(A) / {lambda_}!^{m}); print(getwalltime() - t)"
    )
    answer, milliseconds = timed(["gp", "-q", "-s", "256M"], stdin=program + "\n").stdout.split()
    return answer + "\n", int(milliseconds) / 1000


RACES: list[tuple[str, Callable[[Case], Answer], list[Case]]] = [
    ("Sage, `ButeraPernici`", sage, [(1, 8, 2), (1, 100, 7)]),
    ("PARI/GP, `matpermanent`", pari, [(1, 8, 2), (2, 11, 3), (1, 26, 11)]),
    (
        "FLINT, given the recurrence",
        flint,
        [
            (2, 1000, 2),
            (1, 100_000, 1),
            (1, 1000, 6),
            (1, 10**7, 1),
            (2, 10**7, 2),
            (1, 10**6, 4),
            (3, 10**5, 3),
        ],
    ),
]


def race(small: bool) -> str:
    require()
    rows = []
    for name, peer, cases in RACES:
        for case in cases[:1] if small else cases:
            (answer, seconds), ours = peer(case), best_count(case)
            if answer != ours.stdout:
                sys.exit(f"{name} and permball disagree at {label(case)}")
            ratio = seconds / ours.seconds
            verdict = (
                f"{ratio:,.0f}×"
                if ratio >= 10
                else f"{ratio:.1f}×"
                if ratio >= 1
                else "**we lose**"
            )
            theirs = duration(seconds) if seconds else "under 1 ms"
            rows.append([name, label(case), theirs, duration(ours.seconds), verdict])
    return markdown(["peer", "(λ, m, d)", "peer's time", "permball", "ratio"], rows)
