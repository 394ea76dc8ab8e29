#!/usr/bin/env python3
"""Recomputes the values of docs/records.md, each twice, and rewrites its tables and data files."""

import argparse
import gzip
import hashlib
import json
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

from common import ROOT, duration, machine, markdown, permball, published, write_section

PRIMES = (2**61 - 1, 2**61 - 31)
DECIMALS = 20
PLAIN_BYTES = 50_000


def tables(folder: Path, entries: list[tuple[str, str]]) -> str:
    """Runs each table on two disjoint sets of primes, and stores it."""
    rows = []
    for name, arguments in entries:
        command = f"table {arguments} --double-check"
        run = permball(*command.split())
        data = run.stdout.encode()
        stored = name if len(data) < PLAIN_BYTES else f"{name}.gz"
        (folder / "records" / stored).write_bytes(
            data if stored == name else gzip.compress(data, mtime=0)
        )
        digest = hashlib.sha256(data).hexdigest()[:16]
        link = f"[{stored}](records/{stored})"
        rows.append([f"`permball {command}`", duration(run.seconds), link, f"`{digest}`"])
    return markdown(
        ["command", "time for both runs", "values", "SHA-256 of the output begins"], rows
    )


def every_radius(folder: Path, n: int) -> str:
    return tables(folder, [(f"radii-{n}.csv", f"-m {n} -d all --format csv")])


def fixed_radius(folder: Path, small: bool) -> str:
    lengths = {3: 30} if small else {10: 1000, 11: 1000, 12: 400, 13: 200, 14: 100}
    return tables(
        folder,
        [(f"radius-{d}.txt", f"-m 0..{n} -d {d} --format bfile") for d, n in lengths.items()],
    )


def frequencies(folder: Path, small: bool) -> str:
    top = 3 if small else 20
    return tables(folder, [("frequencies.csv", f"-l 1..{top} -m 1..{top} -d all --format csv")])


def growth_rates(small: bool) -> str:
    """The proved enclosure, against the ratio of two late exact terms."""
    paper = sorted(
        {(int(row["lambda"]), int(row["d"])) for row in published("shieh-tsai-2011.tsv")}
    )
    rows = []
    for lambda_, d in [(1, 2)] if small else [(1, d) for d in range(1, 13)] + paper:
        run = permball("growth", "-l", lambda_, "-d", d, "--digits", DECIMALS)
        late = permball("table", "-l", lambda_, "-m", "300,301", "-d", d, "--format=json")
        before, after = (int(json.loads(line)["value"]) for line in late.stdout.splitlines())
        if not 0 <= Fraction(after, before) - Fraction(run.stdout) < Fraction(1, 10**DECIMALS):
            sys.exit(f"lambda={lambda_}, d={d}: V(301)/V(300) is outside the enclosure")
        rows.append([lambda_, d, run.stdout.strip(), duration(run.seconds)])
    return markdown(["λ", "d", "lim V^(1/m)", "time"], rows)


def states(lambda_: int, d: int) -> int:
    sizes = [1]
    for _ in range(2 * d):
        sizes = [sum(sizes[max(0, s - lambda_) : s + 1]) for s in range(len(sizes) + lambda_)]
    return sizes[d * lambda_]


def order_groups(small: bool) -> Iterator[tuple[int, range]]:
    """Each d, with its values of lambda."""
    if small:
        yield 2, range(2, 4)
        return
    yield from ((d, range(1, 2)) for d in (7, 8, 9))
    yield 1, range(2, 201)
    for d in range(2, 6):
        yield d, range(2, next(lambda_ for lambda_ in range(2, 99) if states(lambda_, d) >= 10_000))


def orders(small: bool) -> str:
    rows = []
    for d, lambdas in order_groups(small):
        found, short, seconds = [], [], 0.0
        for lambda_ in lambdas:
            runs = [
                permball("recurrence", "-l", lambda_, "-d", d, "--mod", p, "--format=json")
                for p in PRIMES
            ]
            first, second = (json.loads(run.stdout)["order"] for run in runs)
            if first != second:
                sys.exit(
                    f"lambda={lambda_}, d={d}: the two primes give orders {first} and {second}"
                )
            bound = (states(lambda_, d) + (lambda_ + 1) ** d) // 2
            found.append(str(first))
            short += [f"λ = {lambda_} ({first} of {bound})"] * (first != bound)
            seconds += sum(run.seconds for run in runs)
        span = f"{lambdas[0]}..{lambdas[-1]}" if len(lambdas) > 1 else lambdas[0]
        shown = found if len(found) < 30 else [*found[:2], "…", found[-1]]
        verdict = "not for " + ", ".join(short) if short else "yes"
        rows.append([span, d, ", ".join(shown), verdict, duration(seconds)])
    return markdown(["λ", "d", "orders", "bound reached", "time for both primes"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="default: all")
    parser.add_argument("--largest", type=int, default=151, help="the largest n with every radius")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="the folder to write in")
    parser.add_argument("--small", action="store_true", help="tiny inputs, to try the script")
    args = parser.parse_args()
    folder, small = args.docs, args.small
    sections: dict[str, Callable[[], str]] = {
        "radii": lambda: every_radius(folder, 10 if small else 100),
        "terms": lambda: fixed_radius(folder, small),
        "frequencies": lambda: frequencies(folder, small),
        "growth": lambda: growth_rates(small),
        "orders": lambda: orders(small),
        "largest": lambda: every_radius(folder, 12 if small else args.largest),
    }
    if unknown := set(args.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    (folder / "records").mkdir(parents=True, exist_ok=True)
    for name in args.sections or sections:
        write_section(folder / "records.md", name, sections[name]())
        print(f"{name}: done on {machine()}", flush=True)


if __name__ == "__main__":
    main()
