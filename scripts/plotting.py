"""The look that the plots share."""

import sys
from pathlib import Path

try:
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    sys.exit("the plots need matplotlib: pip install matplotlib")


def new_plot(title: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    figure.legend(loc="outside right center", frameon=False)
    # Real text and fixed identifiers keep the file small, and its diffs too.
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "permball"})
    figure.savefig(path, format="svg", metadata={"Date": None})
    print(f"wrote {path}")
