"""What every plot shares: colours, figures, and labels that are safe for the data's text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from spatext.core.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
BLACK = "#222222"
GREY = "#8A8A8A"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)

OBSERVED = BLUE
FITTED = VERMILION
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

PANEL_SIZE = (5.2, 3.9)  # inches


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None
) -> tuple[Figure, list[Axes]]:
    """Make a pyplot figure and its styled panels, listed row by row. ``size`` is in inches."""
    from matplotlib import pyplot

    if size is None:
        size = (PANEL_SIZE[0] * columns, PANEL_SIZE[1] * rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return figure, add_panels(figure, rows, columns)


def add_panels(figure: Figure, rows: int = 1, columns: int = 1) -> list[Axes]:
    """Fill a figure with styled panels, listed row by row."""
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in panels:
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_prop_cycle(color=PALETTE)
    return panels


def panel(ax: Axes | None = None) -> Axes:
    """Return ``ax`` as it is, or the one panel of a new figure."""
    return new_figure()[1][0] if ax is None else ax


def label(text: object, limit: int = 60) -> str:
    """Make the data's text safe in a label: on one line, cut short, and never mathtext."""
    shown = printable(text)
    if len(shown) > limit:
        shown = shown[: limit - 1] + "…"
    return shown.replace("$", r"\$")


def quantile_of(share: float) -> str:
    """The quantile above which this share of the values lies, such as '0.98'."""
    return f"{1 - float(f'{share:.2g}'):.10g}"


def with_units(name: str, units: object) -> str:
    """Label an axis as ``name (units)``, or as ``name`` when the units are unknown."""
    return name if units in (None, "", "1") else f"{name} ({label(units, 30)})"


def legend(ax: Axes, place: Any = "best", columns: int = 1) -> None:
    """A small legend that stays legible over points."""
    ax.legend(loc=place, ncols=columns, fontsize="small", framealpha=0.85, edgecolor="none")


def say(ax: Axes, text: str) -> None:
    """Fill a panel that has nothing to show with the reason."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color=BLACK, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
