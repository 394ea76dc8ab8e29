#!/usr/bin/env python3
"""Recomputes whole OEIS b-files, and compares their digests with those in tests/data."""

import argparse
import hashlib
import re
import sys

from common import permball, published


def values(*arguments: object) -> list[str]:
    rows = permball("table", *arguments, "--format=csv").stdout.splitlines()[1:]
    return [row.rsplit(",", 1)[1] for row in rows]


def terms(quantity: str, first: int, last: int) -> list[str]:
    if radius := re.fullmatch(r"V\(1,n,(\d+)\)", quantity):
        return values("-m", f"{first}..{last}", "-d", radius[1])
    if quantity == "V(n,4,1)":
        return values("-l", f"{first}..{last}", "-m", 4, "-d", 1)
    if quantity == "V(1,n,floor(n/2))":
        return [values("-m", n, "-d", n // 2)[0] for n in range(first, last + 1)]
    if rows := re.fullmatch(r"V\(1,n,k\)-V\(1,n,k-1\) for n=1\.\.(\d+), k=0\.\.n-1", quantity):
        return [
            x for n in range(1, int(rows[1]) + 1) for x in values("-m", n, "-d", "all", "--sphere")
        ]
    sys.exit(f"unknown quantity {quantity}")


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    failed = False
    for row in published("oeis-bfile-digests.tsv"):
        first, last = int(row["first"]), int(row["last"])
        lines = (
            f"{i} {term}\n" for i, term in enumerate(terms(row["quantity"], first, last), first)
        )
        text = "".join(lines) + "\n" * int(row["padding"])
        agrees = hashlib.sha256(text.encode()).hexdigest() == row["sha256"]
        print(row["anumber"], f"{first}..{last}", "ok" if agrees else "DIFFERS", flush=True)
        failed |= not agrees
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
