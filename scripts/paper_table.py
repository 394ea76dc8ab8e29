#!/usr/bin/env python3
"""Reproduces the table of Shieh and Tsai (arXiv:1102.2799, section V), and diffs it."""

import argparse
import difflib
import sys

from common import permball, published


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rows = published("shieh-tsai-2011.tsv")
    paper = [
        f"{r['lambda']},{r['m']},{int(r['lambda']) * int(r['m'])},{r['d']},{r['value']}"
        for r in rows
    ]
    ours: list[str] = []
    for lambda_, d in dict.fromkeys((row["lambda"], row["d"]) for row in rows):
        table = permball("table", "-l", lambda_, "-m", "1..20", "-d", d, "--format=csv")
        ours += table.stdout.splitlines()[1:]
    difference = list(difflib.unified_diff(paper, ours, "paper", "permball", lineterm=""))
    print("lambda,m,n,d,value", *ours, sep="\n")
    print("\n".join(difference) or f"all {len(paper)} values agree with the paper")
    return 1 if difference else 0


if __name__ == "__main__":
    sys.exit(main())
