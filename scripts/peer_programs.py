#!/usr/bin/env python3
"""Counts with another package. Prints the answer, and on stderr the seconds of the work itself.

performance.py runs this in an environment that has the packages.
"""

import argparse
import importlib
import json
import math
import sys
import time


def sage(lambda_: int, m: int, d: int) -> tuple[str, float]:
    """The permanent of the band, by the algorithm of Butera and Pernici."""
    package = importlib.import_module("sage.all__sagemath_modules")
    n = lambda_ * m
    band = package.matrix(package.ZZ, n, n, lambda i, j: int(abs(i // lambda_ - j // lambda_) <= d))
    start = time.perf_counter()
    permanent = band.permanent(algorithm="ButeraPernici")
    return str(permanent // math.factorial(lambda_) ** m), time.perf_counter() - start


def flint(m: int, signature: list[str], initial: list[str]) -> tuple[str, float]:
    """Given the recurrence: x^(m/2) modulo its polynomial, then the square's value as a sum."""
    package = importlib.import_module("flint")
    coefficients = [package.fmpz(c) for c in signature]
    terms = [package.fmpz(term) for term in initial]
    while len(terms) < 2 * len(coefficients):
        terms.append(sum(c * term for c, term in zip(coefficients, reversed(terms), strict=False)))
    characteristic = package.fmpz_poly([-c for c in reversed(coefficients)] + [1])
    start = time.perf_counter()
    power = package.fmpz_poly([1])
    for place in range(m.bit_length() - 1, 0, -1):
        power = (power**2).left_shift(m >> place & 1) % characteristic
    parts = power.coeffs()
    # One polynomial product gives every row of the Hankel matrix times the coefficients.
    rows = package.fmpz_poly(terms[m % 2 :]) * package.fmpz_poly(parts[::-1])
    answer = str(sum(part * rows[len(parts) - 1 + i] for i, part in enumerate(parts)))
    return answer, time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=("sage", "flint"), help="flint reads a recurrence's JSON")
    parser.add_argument("parameters", type=int, nargs=3, metavar="LAMBDA|M|D")
    args = parser.parse_args()
    lambda_, m, d = args.parameters
    if args.peer == "sage":
        answer, seconds = sage(lambda_, m, d)
    else:
        recurrence = json.load(sys.stdin)
        answer, seconds = flint(m, recurrence["signature"], recurrence["initial"])
    print(answer)
    print(seconds, file=sys.stderr)


if __name__ == "__main__":
    main()
