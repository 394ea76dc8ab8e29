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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-l", type=int, default=1, help="lambda (default %(default)s)")
    parser.add_argument("-m", type=int, default=80, help="symbols (default %(default)s)")
    parser.add_argument("--budget", default="1m", help="for each count (default %(default)s)")
    parser.add_argument("-o", "--output", type=Path, default=Path("bounds.svg"))
    args = parser.parse_args()
    ranges = ["-l", args.l, "-m", args.m, "--distance=all"]
    run = permball("bounds", *ranges, "--max-time", args.budget, "--format=json", allow=(0, 3))
    sys.stderr.write(run.stderr)
    rates = {row["distance"]: row["rates"] for row in map(json.loads, run.stdout.splitlines())}

    title = f"Codes under the Chebyshev distance, λ = {args.l}, m = {args.m}"
    figure, axes = new_plot(title, "relative distance D / m", "rate (bits a position)")
    distances = range(1, args.m + 1)
    for key, (name, style) in LINES.items():
        # A skipped distance leaves a gap in the line.
        values = [rates[d][key] if d in rates else float("nan") for d in distances]
        axes.plot([d / args.m for d in distances], values, style, label=name)
    save(figure, args.output)


if __name__ == "__main__":
    main()
