#!/usr/bin/env python3
"""Plots, for each m and d, how long the planner expects an exact count to take."""

import argparse
import json
import math
from pathlib import Path

from common import Case, estimates, flags, permball
from plotting import new_plot, save

LIMITS = ["--max-time=1h", "--memory=16G", "--threads=2"]
TIMES = {1: "exact, within a second", 60: "exact, within a minute", 3600: "exact, within an hour"}
TOO_SLOW = "an estimate only"
UNRESTRICTED = "d is no restriction"
ESTIMATES = {8: "8 to 15 digits", 4: "4 to 7 digits", 0: "under 4 digits"}
COLOURS = {
    TIMES[1]: "#a6d0ee",
    TIMES[60]: "#4c92c8",
    TIMES[3600]: "#1b4478",
    TOO_SLOW: "#f0b36b",
    UNRESTRICTED: "#eeeeee",
    "stream": "#4477aa",
    "recurrence": "#66ccee",
    "slice": "#228833",
    "fold": "#ccbb44",
    "closed": "#ee6677",
    ESTIMATES[8]: "#999999",
    ESTIMATES[4]: "#c4c4c4",
    ESTIMATES[0]: "#e4d8c8",
}


def time_needed(case: Case) -> str | None:
    _, m, d = case
    if d >= m - 1:
        return UNRESTRICTED
    method, fitting = estimates(case, *LIMITS)
    if not method:
        return TOO_SLOW
    return next(name for most, name in TIMES.items() if fitting[method]["seconds"] <= most)


def method_or_digits(case: Case) -> str | None:
    """The planner's method, or else how well a run of `estimate` does."""
    method, _ = estimates(case, *LIMITS)
    if method:
        return method
    answer = permball("estimate", *flags(case), *LIMITS, "--format=json", allow=(0, 3)).stdout
    if not answer:
        return None
    digits = json.loads(answer)["digits"]
    return next(name for least, name in ESTIMATES.items() if digits >= least)


def edges(decades: int, steps: int) -> list[int]:
    return sorted({round(10 ** (k / steps)) for k in range(decades * steps + 1)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-l", type=int, default=1, help="lambda (default %(default)s)")
    parser.add_argument("--steps", type=int, default=8, help="cells a decade (default %(default)s)")
    parser.add_argument(
        "--detail", action="store_true", help="show each method, or an estimate's digits, instead"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("reach.svg"))
    args = parser.parse_args()
    sizes = edges(6, args.steps // 2 + 1)[1:]
    # Each small radius gets a row of its own, since one more multiplies the time by about four.
    radii = sorted({*edges(6, args.steps), *range(1, 3 * args.steps)})

    if args.detail:
        verdict = method_or_digits
        title = f"λ = {args.l}: exact within an hour on two cores (colours), or estimated (greys)"
    else:
        verdict = time_needed
        title = f"Counting a ball with λ = {args.l} on two cores"
    figure, axes = new_plot(title, "number of symbols, m", "radius, d")
    cells: dict[str | None, list[tuple[int, int, int, int]]] = {}
    for d, next_d in zip(radii, radii[1:], strict=False):
        for m, next_m in zip(sizes, sizes[1:], strict=False):
            centre = (args.l, math.isqrt(m * next_m), math.isqrt(d * next_d))
            boxes = cells.setdefault(verdict(centre), [])
            # Neighbours in a row become one box, which keeps the file small.
            start = boxes.pop()[0] if boxes and boxes[-1][1:3] == (m, d) else m
            boxes.append((start, next_m, d, next_d))
    for name in [*COLOURS, *(name for name in cells if name and name not in COLOURS)]:
        if name in cells:
            left, right, low, high = zip(*cells[name], strict=True)
            widths = [b - a for a, b in zip(left, right, strict=True)]
            heights = [b - a for a, b in zip(low, high, strict=True)]
            colour = COLOURS.get(name, "#aa3377")
            axes.bar(
                left,
                heights,
                widths,
                low,
                align="edge",
                color=colour,
                edgecolor=colour,
                linewidth=0.3,
                label=name,
            )
    axes.set(xscale="log", yscale="log", xlim=(sizes[0], sizes[-1]), ylim=(1, radii[-1]))
    save(figure, args.output)


if __name__ == "__main__":
    main()
