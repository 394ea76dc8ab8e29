#!/usr/bin/env python3
"""Recomputes the values of docs/records.md, checks them, and rewrites its tables and data files."""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import long_records
from common import ROOT, estimates, machine, markdown, permball, published, write_section
from record_files import radii_of, store

PRIMES = (2**61 - 1, 2**61 - 31)


def listing(rows: list[list[str]]) -> str:
    return markdown(["command", "values", "SHA-256 begins"], rows)


def tables(folder: Path, entries: list[tuple[str, str]]) -> str:
    """Runs each table on two disjoint sets of primes, and stores it."""
    commands = [(name, f"table {arguments} --double-check") for name, arguments in entries]
    return listing(
        [
            [f"`permball {command}`", *store(folder, name, permball(*command.split()).stdout)]
            for name, command in commands
        ]
    )


def every_radius(folder: Path, n: int) -> str:
    """Each value is computed again by the fastest of the other methods."""
    command = f"table -m {n} -d all --format csv"
    table = permball(*command.split()).stdout
    for d, value in radii_of(table):
        first, figures = estimates((1, n, d))
        others = sorted(set(figures) - {first}, key=lambda method: figures[method]["seconds"])
        second = ["--method", others[0]] if others else ["--double-check"]
        if permball("count", "-m", n, "-d", d, *second).stdout.strip() != value:
            sys.exit(f"n={n}, d={d}: {first} and {second[-1]} disagree")
    return listing([[f"`permball {command}`", *store(folder, f"radii-{n}.csv", table)]])


def fixed_radius(folder: Path, small: bool) -> str:
    lengths = {3: 30} if small else {10: 1000, 11: 1000, 12: 400, 13: 200, 14: 100}
    return tables(
        folder,
        [(f"radius-{d}.txt", f"-m 0..{n} -d {d} --format bfile") for d, n in lengths.items()],
    )


def frequencies(folder: Path, small: bool) -> str:
    top = 3 if small else 20
    return tables(folder, [("frequencies.csv", f"-l 1..{top} -m 1..{top} -d all --format csv")])


def growth_rates(folder: Path, small: bool) -> str:
    ranges = ["-d 1..3"] if small else ["-d 1..100,1000", "-l 2..10 -d 1..20"]
    commands = [f"growth {each} --digits 30 --format csv" for each in ranges]
    outputs = [permball(*command.split()).stdout for command in commands]
    text = outputs[0] + "".join(output.split("\n", 1)[1] for output in outputs[1:])
    return listing(
        [
            [
                ", ".join(f"`permball {command}`" for command in commands),
                *store(folder, "growth.csv", text),
            ]
        ]
    )


def patterns(folder: Path, small: bool) -> str:
    lengths = {4: 20} if small else {4: 200, 5: 200, 6: 100, 7: 50}
    entries = [
        (f"cyclic-derangements-{d}.txt", f"-m 0..{n} -d {d} --forbid 0 --cyclic --format bfile")
        for d, n in lengths.items()
    ]
    for entry, d in [("A183242", 4), ("A183243", 5)]:
        entries.append(
            (
                f"{entry}.txt",
                f"-m {2 * d + 2}..{20 if small else 120} --forbid -{d}..{d} --format bfile",
            )
        )
    return tables(folder, entries)


def recurrences(folder: Path) -> str:
    rows = [row for row in published("oeis-patterns.tsv") if "A189581" <= row["entry"] <= "A189602"]
    found = [
        {"entry": row["entry"]}
        | json.loads(permball("recurrence", *row["flags"].split(), "--format=json").stdout)
        for row in rows
    ]
    link, _ = store(folder, "recurrences.jsonl", "".join(json.dumps(each) + "\n" for each in found))
    return (
        f"{link} has them, with these orders: "
        + ", ".join(f"{each['entry']} {each['order']}" for each in found)
        + "."
    )


def derangement_orders(small: bool) -> str:
    rows = []
    for d in [3] if small else range(7, 11):
        run = permball("recurrence", "-d", d, "--forbid", 0, "--mod", PRIMES[0], "--format=json")
        rows.append([d, json.loads(run.stdout)["order"], (states(1, d) + 2**d) // 2])
    return markdown(["d", "order modulo 2^61 − 1", "bound"], rows)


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
        found, short = [], []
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
        span = f"{lambdas[0]}..{lambdas[-1]}" if len(lambdas) > 1 else lambdas[0]
        shown = found if len(found) < 30 else [*found[:2], "…", found[-1]]
        verdict = "not for " + ", ".join(short) if short else "yes"
        rows.append([span, d, ", ".join(shown), verdict])
    return markdown(["λ", "d", "orders", "bound reached"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="default: all")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="the folder to write in")
    parser.add_argument("--largest", type=int, default=175, help="the largest n with every radius")
    parser.add_argument(
        "--job", type=Path, default=Path("records-job"), help="for the long records"
    )
    parser.add_argument("--small", action="store_true", help="tiny inputs, to try the script")
    args = parser.parse_args()
    folder, small = args.docs, args.small
    work = long_records.Work(args.job)
    sections: dict[str, Callable[[], str]] = {
        "radii": lambda: every_radius(folder, 10 if small else 100),
        "terms": lambda: fixed_radius(folder, small),
        "frequencies": lambda: frequencies(folder, small),
        "growth": lambda: growth_rates(folder, small),
        "patterns": lambda: patterns(folder, small),
        "recurrences": lambda: recurrences(folder),
        "derangement-orders": lambda: derangement_orders(small),
        "orders": lambda: orders(small),
        "cyclic": lambda: long_records.cyclic_derangements(
            work, folder, [3] if small else [8, 9, 10], 12 if small else 36
        ),
        "far": lambda: long_records.far_terms(work, [2] if small else [11, 12]),
        "largest": lambda: long_records.every_radius(work, folder, 12 if small else args.largest),
    }
    if unknown := set(args.sections) - set(sections):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    (folder / "records").mkdir(parents=True, exist_ok=True)
    for name in args.sections or sections:
        write_section(folder / "records.md", name, sections[name]())
        print(f"{name}: done on {machine()}", flush=True)


if __name__ == "__main__":
    main()
