#!/usr/bin/env python3
"""Plots the time of an exact count against m for each method, as SVG."""

import argparse
import sys
from pathlib import Path

from common import best_count, estimates, machine
from plotting import new_plot, save

METHODS = ("baseline", "subset", "stream", "matrix", "recurrence", "fold", "slice")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-l", type=int, default=3, help="lambda (default %(default)s)")
    parser.add_argument("-d", type=int, default=3, help="radius (default %(default)s)")
    parser.add_argument(
        "--budget", type=float, default=2, help="seconds a run (default %(default)s)"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("methods.svg"))
    args = parser.parse_args()
    sizes = [m for m in (round(10 ** (k / 5)) for k in range(5, 41)) if m > args.d + 1]

    title = f"An exact count at λ = {args.l}, d = {args.d} ({machine()})"
    figure, axes = new_plot(title, "symbols m", "seconds, start-up and printing included")
    answers: dict[int, int] = {}
    for method in METHODS:
        times: dict[int, float] = {}
        for m in sizes:
            case = (args.l, m, args.d)
            if method not in estimates(case, "--max-time", args.budget)[1]:
                break
            run = best_count(case, "--method", method, runs=2)
            if answers.setdefault(m, hash(run.stdout)) != hash(run.stdout):
                sys.exit(f"m = {m}: {method} disagrees with an earlier method")
            times[m] = run.seconds
        axes.loglog(list(times), list(times.values()), ".-", label=method)
    save(figure, args.output)


if __name__ == "__main__":
    main()
