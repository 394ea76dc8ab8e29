#!/usr/bin/env python3
"""Sweeps large lambda*d into a CSV file, leaving out the cells estimated to pass a time budget.

Run it again to carry on after a kill, or with a larger budget to fill the gaps.
Exit status 3 means that gaps remain.
"""

import argparse
import os

from common import binary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", help="the CSV file")
    parser.add_argument("-l", default="1..20", help="ranges of lambda (default %(default)s)")
    parser.add_argument("-m", default="1..30", help="ranges of m (default %(default)s)")
    parser.add_argument("-d", default="all", help="ranges of d (default %(default)s)")
    parser.add_argument("--budget", default="10s", help="for each cell (default %(default)s)")
    args, rest = parser.parse_known_args()
    ranges = [f"--lambda={args.l}", f"--symbols={args.m}", f"--radius={args.d}"]
    storage = [f"--output={args.output}", "--format=csv", "--resume"]
    os.execvp(binary(), [binary(), "table", *ranges, *storage, f"--max-time={args.budget}", *rest])


if __name__ == "__main__":
    main()
