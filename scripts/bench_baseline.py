#!/usr/bin/env python3
"""Times the modular methods against the paper's algorithm on big integers, and checks them."""

import argparse
import sys
from collections.abc import Sequence

from common import Case, best_count, duration, label, markdown, parse_case

USUAL: list[Case] = [(3, 100, 3), (5, 20, 2), (2, 100, 5), (1, 1000, 7)]
METHODS = ("subset", "stream")


def compare(cases: Sequence[Case]) -> str:
    rows = []
    for case in cases:
        baseline = best_count(case, "--method=baseline", runs=2)
        row = [label(case), duration(baseline.seconds)]
        for method in METHODS:
            run = best_count(case, "--method", method)
            if run.stdout != baseline.stdout:
                sys.exit(f"{label(case)}: {method} and the baseline disagree")
            row.append(f"{duration(run.seconds)} ({baseline.seconds / run.seconds:,.0f}×)")
        rows.append(row)
    return markdown(["(λ, m, d)", "baseline", *METHODS], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=parse_case, metavar="LAMBDA,M,D")
    print(compare(parser.parse_args().cases or USUAL))


if __name__ == "__main__":
    main()
