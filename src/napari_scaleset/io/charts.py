"""A comparison's plots and numbers as files."""

from pathlib import Path
from typing import TYPE_CHECKING

from .atomic import PathLike, replacing
from .tables import write_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#999999")


def draw_curves(curves: "pd.DataFrame", paper: "Axes", fair: "Axes") -> None:
    """Draw a table like that of `Comparison.curves` on two matplotlib axes."""
    for number, (name, own) in enumerate(curves.groupby("name", sort=False)):
        colour, style = COLOURS[number % len(COLOURS)], "-" if number < len(COLOURS) else "-."
        paper.plot(own["x"], own["normalised"], style, color=colour, label=name)
        paper.plot(own["x"], own["bound"], ":", color=colour, linewidth=1)
        fair.semilogx(own["lam"], own["ratio"], style, color=colour)
    paper.set(xlabel="x = λ / own λ_max", ylabel="energy / whole image's (dotted: lower bound)")
    fair.set(xlabel="common λ", ylabel="energy / first result's")
    paper.legend(frameon=False)


def save_comparison(summary: "pd.DataFrame", curves: "pd.DataFrame", folder: PathLike) -> None:
    from matplotlib.figure import Figure

    where = Path(folder).expanduser()
    where.mkdir(parents=True, exist_ok=True)
    write_csv(summary, where / "summary.csv")
    write_csv(curves, where / "curves.csv")
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    draw_curves(curves, *figure.subplots(1, 2))
    for kind in ("png", "svg"):
        with replacing(where / f"curves.{kind}") as file:
            figure.savefig(file, format=kind, dpi=130)
