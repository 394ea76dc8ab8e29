#!/usr/bin/env python3
"""Checks the planner on a grid that covers every method's region and the borders between them.

For runs over 50 ms, auto must be within 1.5x of the fastest forced method and each time estimate
within 3x. Peak memory may pass an estimate by at most 20% plus 32 MB. Run on a quiet machine.
"""

import argparse
import sys

from common import Case, best_count, estimates, label, parse_case

PRIME = 2**61 - 1
EXACT = """
    3,100,3 1,1000,10 1,100,12 2,2000,5 4,200,4 10,60,3 1,3000,8 30,100,2 100,300,1 2,100,7
    1,10000,7 1,30000,7 1,20000,6 2,6000,4 3,5000,3 3,20000,3 5,3000,2 12,3000,2 20,5000,1
    2,3000000,2 1,1000000,4 5,100000,2 3,100000,3 1,100000,6 1,20000000,1 3,1000000,2
    1,100,13 1,100,14 1,80,11 1,90,12 2,50,7 3,40,6 10,20,4 20,20,5 20,20,3 5,30,5
    1,100,15 1,130,20 2,60,12 1,200,40 1,300,70 1,400,130 1,1000,400 100,7,2 300,6,1
    1,2000,1000 1,5000,4990 600,4,1 1,1000000,999999 2,19,5 3,20,3
"""
MODULAR = """
    1,1000000000000000000,8 3,1000000000000000000,3 1,1000000000000000000,7 1,20000,9
    1,40000,8 1,200,13 2,1000000,5 1,300,50 50,1000000000000000000,1 1,1000000,6
"""
PATTERNS = {
    "1,400,400": "--forbid -4..4",
    "1,150,150": "--forbid 0..5 --cyclic",
    "3,100,100": "--forbid -1..1",
    "1,100,6": "--forbid 0 --cyclic",
    "2,100,3": "--cyclic",
    "1,27,9": "--forbid 0 --cyclic",
    "3,13,4": "--forbid 1 --cyclic",
    "1,300,9": "--forbid -9,4",
}
SLOWEST_RATIO, ESTIMATE_RATIO, SHORTEST_SECONDS = 1.5, 3.0, 0.05


def grid(chosen: list[Case]) -> list[tuple[Case, list[object]]]:
    """Each case with its further flags: the chosen ones, or else all."""
    if chosen:
        return [(case, []) for case in chosen]
    flagged = [(text, "") for text in EXACT.split()]
    flagged += [(text, f"--mod {PRIME}") for text in MODULAR.split()] + list(PATTERNS.items())
    return [(parse_case(text), [*extra.split()]) for text, extra in flagged]


def check(case: Case, extra: list[object], budget: float) -> list[str]:
    """Prints one case's line, and returns its misses."""
    choice, figures = estimates(case, *extra)
    if choice is None:
        return [f"{label(case)}: refused"]
    limit = max(budget, ESTIMATE_RATIO * figures[choice]["seconds"])
    auto, misses, cells = best_count(case, *extra), [], []
    fastest = auto.seconds
    for method, figure in figures.items():
        if figure["seconds"] > limit:
            continue
        # Forcing the chosen method runs the same code as auto.
        run = auto if method == choice else best_count(case, *extra, "--method", method, runs=2)
        fastest, ratio = min(fastest, run.seconds), run.seconds / max(figure["seconds"], 1e-9)
        memory = run.peak_bytes / (1.2 * figure["memory"] + 32e6)
        cells.append(f"{method} {run.seconds:.3f} s (x{ratio:.1f}, memory {memory:.0%})")
        if run.stdout != auto.stdout:
            misses.append(f"{method} gives another answer")
        if run.seconds > SHORTEST_SECONDS and not 1 / ESTIMATE_RATIO <= ratio <= ESTIMATE_RATIO:
            misses.append(f"{method} took {ratio:.2f} times its estimate")
        if memory > 1:
            misses.append(f"{method} took {run.peak_bytes} bytes for {figure['memory']} estimated")
    if auto.seconds > max(SHORTEST_SECONDS, SLOWEST_RATIO * fastest):
        misses.append(f"auto took {auto.seconds / fastest:.2f} times the fastest")
    name = " ".join(map(str, [label(case), *extra]))
    print(f"{name:<24} {choice:<10} " + "; ".join(cells), flush=True)
    return [f"{name}: {miss}" for miss in misses]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=parse_case, metavar="LAMBDA,M,D")
    parser.add_argument(
        "--budget", type=float, default=1, help="also run methods estimated under this many seconds"
    )
    args = parser.parse_args()
    cases = grid(args.cases)
    misses = [miss for case, extra in cases for miss in check(case, extra, args.budget)]
    print(*misses, f"{len(cases)} cases, {len(misses)} misses", sep="\n")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
