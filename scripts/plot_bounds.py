#!/usr/bin/env python3
"""Plots rate against relative distance for the four bounds on codes, as SVG."""

import argparse
import json
import sys
from pathlib import Path

from common import permball
from plotting import new_plot, save

LINES = {
    "sphere_packing": ("sphere packing (upper)", "--"),
    "anticode": ("anticode (upper)", "--"),
    "gilbert_varshamov": ("Gilbert–Varshamov (lower)", "-"),
    "product": ("product (lower)", "-"),
}


PER_MILLE = (2, 5, 10, 20, 35, 50, 75, 100, 150, 200, 400, 700, 850, 1000)


def rates(*arguments: object) -> dict[int, dict[str, float]]:
    run = permball("bounds", *arguments, "--format=json", allow=(0, 3))
    sys.stderr.write(run.stderr)
    return {row["distance"]: row["rates"] for row in map(json.loads, run.stdout.splitlines())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-l", type=int, default=1, help="lambda (default %(default)s)")
    parser.add_argument("-m", type=int, default=80, help="symbols (default %(default)s)")
    parser.add_argument("--long", type=int, default=1000, help="m for estimated points, or 0")
    parser.add_argument("--budget", default="1m", help="for each count (default %(default)s)")
    parser.add_argument("-o", "--output", type=Path, default=Path("bounds.svg"))
    args = parser.parse_args()
    common = ["-l", args.l, "--max-time", args.budget]
    exact = rates(*common, "-m", args.m, "--distance=all")
    some = ",".join(str(max(1, args.long * share // 1000)) for share in PER_MILLE)
    estimated = (
        rates(*common, "-m", args.long, "--distance", some, "--estimate") if args.long else {}
    )

    title = f"Codes under the Chebyshev distance, λ = {args.l}"
    figure, axes = new_plot(title, "relative distance D / m", "rate (bits a position)")
    distances = range(1, args.m + 1)
    for key, (name, style) in LINES.items():
        # A skipped distance leaves a gap in the line.
        values = [exact[d][key] if d in exact else float("nan") for d in distances]
        (line,) = axes.plot([d / args.m for d in distances], values, style, label=name)
        points = [row[key] for row in estimated.values()]
        axes.plot([d / args.long for d in estimated], points, ".", color=line.get_color())
    axes.plot([], [], "k-", label=f"m = {args.m}, exact")
    if estimated:
        axes.plot([], [], "k.", label=f"m = {args.long}, estimated")
    save(figure, args.output)


if __name__ == "__main__":
    main()
