"""Races the Python package against other packages, all in this process."""

import importlib
import math
import sys
import time
from collections.abc import Callable
from typing import Any

from common import Case, duration, label, markdown

PACKAGES = "passagemath-modules passagemath-pari python-flint thewalrus"
Work = Callable[[], Any]


def module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        sys.exit(f"cannot import {name}; from the checkout, run: pip install . {PACKAGES}")


def band(case: Case, forbid: list[int]) -> list[list[int]]:
    lambda_, m, d = case
    blocks = [position // lambda_ for position in range(lambda_ * m)]
    return [[int(abs(j - i) <= d and j - i not in forbid) for j in blocks] for i in blocks]


def sage(case: Case, forbid: list[int]) -> Work:
    """The permanent of the band, by the algorithm of Butera and Pernici."""
    package = module("sage.all__sagemath_modules")
    matrix, labellings = package.matrix(band(case, forbid)), math.factorial(case[0]) ** case[1]
    # Sage remembers a matrix's results, so each run gets a copy.
    return lambda: matrix.__copy__().permanent(algorithm="ButeraPernici") // labellings


def pari(case: Case, forbid: list[int]) -> Work:
    gp, rows = module("cypari2").Pari(), band(case, forbid)
    matrix = gp.matrix(len(rows), len(rows), [entry for row in rows for entry in row])
    return lambda: matrix.matpermanent() // math.factorial(case[0]) ** case[1]


def flint(case: Case, forbid: list[int]) -> Work:
    """Given the recurrence: x^(m/2) modulo its polynomial, then the square's value as a sum."""
    package, (lambda_, m, d) = module("flint"), case
    recurrence = module("permball").recurrence(d, lam=lambda_, forbid=forbid)
    coefficients = [package.fmpz(c) for c in recurrence.signature]
    terms = [package.fmpz(term) for term in recurrence.initial]
    while len(terms) < 2 * len(coefficients):
        terms.append(sum(c * term for c, term in zip(coefficients, reversed(terms), strict=False)))
    characteristic = package.fmpz_poly([-c for c in reversed(coefficients)] + [1])

    def work() -> Any:
        power = package.fmpz_poly([1])
        for place in range(m.bit_length() - 1, 0, -1):
            power = (power**2).left_shift(m >> place & 1) % characteristic
        parts = power.coeffs()
        # One polynomial product gives every row of the Hankel matrix times the coefficients.
        rows = package.fmpz_poly(terms[m % 2 :]) * package.fmpz_poly(parts[::-1])
        return sum(part * rows[len(parts) - 1 + i] for i, part in enumerate(parts))

    return work


FAR: list[Case] = [
    (2, 1000, 2),
    (1, 10**5, 1),
    (1, 1000, 6),
    (1, 10**7, 1),
    (1, 10**6, 4),
    (3, 10**5, 3),
]
RACES: list[tuple[str, Callable[[Case, list[int]], Work], list[tuple[Case, list[int]]]]] = [
    ("Sage, `ButeraPernici`", sage, [((1, 8, 2), []), ((1, 20, 3), []), ((1, 100, 7), [0])]),
    ("PARI/GP, `matpermanent`", pari, [((1, 8, 2), []), ((2, 11, 3), [])]),
    ("FLINT, given the recurrence", flint, [(case, []) for case in FAR]),
]


def timed(work: Work, prepare: Work = lambda: None) -> tuple[int, float]:
    """The answer, and the least time of the runs that fit a second. `prepare` precedes each."""
    best, end = math.inf, time.perf_counter() + 1
    while time.perf_counter() < end:
        prepare()
        start = time.perf_counter()
        answer = work()
        best = min(best, time.perf_counter() - start)
    return int(answer), best


def verdict(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.1f}×" if ratio >= 1 else "**we lose**"


def row(name: str, theirs: Work, case: Case, forbid: list[int]) -> list[str]:
    count, rules = module("permball").count, {"forbid": forbid} if forbid else {}

    def ours() -> Any:
        return count(case[1], case[2], lam=case[0], **rules)

    want, their_time = timed(theirs)
    cells = [name, label(case) + (f", forbid {forbid[0]}" if forbid else ""), duration(their_time)]
    for got, our_time in timed(ours, module("permball._native").forget_recurrences), timed(ours):
        if want != got:
            sys.exit(f"{name} and permball disagree at {label(case)}")
        cells += [duration(our_time), verdict(their_time / our_time)]
    return cells


def race(small: bool) -> str:
    rows = [
        row(name, peer(case, forbid), case, forbid)
        for name, peer, cases in RACES
        for case, forbid in (cases[:1] if small else cases)
    ]
    ours = ["permball, first call", "ratio", "later calls", "ratio"]
    return markdown(["peer", "(λ, m, d)", "peer's time", *ours], rows)
