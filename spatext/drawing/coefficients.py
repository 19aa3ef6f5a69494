"""Extremal coefficients against distance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spatext.core.arrays import Floats
from spatext.drawing.style import GREY, OBSERVED, PALETTE, legend, panel, with_units

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


_MARKERS = "osD^vPX"


def plot_coefficients(
    pairs: pd.DataFrame, bins: pd.DataFrame, length_unit: str, ax: Axes | None = None
) -> Axes:
    """Each pair's coefficient, and the means of the bins with their bands."""
    ax = panel(ax)
    draw_pairs(ax, pairs["distance"].to_numpy(), pairs["theta"].to_numpy())
    if "direction" in bins:
        for k, (direction, rows) in enumerate(bins.groupby("direction")):
            colour, marker = PALETTE[k % len(PALETTE)], _MARKERS[k % len(_MARKERS)]
            draw_means(ax, rows, f"{direction:.4g}° from east", colour, f"{marker}-")
    else:
        draw_means(ax, bins, "mean of a bin, with its band")
    coefficient_axes(ax, length_unit)
    return ax


def draw_pairs(ax: Axes, distances: Floats, theta: Floats) -> None:
    faint = float(np.clip(12 / np.sqrt(len(theta)), 0.15, 0.8))
    ax.plot(distances, theta, ".", color=GREY, ms=3, mew=0, alpha=faint, rasterized=True)
    ax.plot([], [], ".", color=GREY, label="one pair")


def draw_means(
    ax: Axes, table: pd.DataFrame, name: str, colour: str = OBSERVED, style: str = "o"
) -> None:
    half_width = (table["upper"] - table["theta"]).to_numpy()
    distance, theta = table["distance"].to_numpy(), table["theta"].to_numpy()
    ax.errorbar(distance, theta, half_width, fmt=style, color=colour, ms=4.5, capsize=2, label=name)


def coefficient_axes(ax: Axes, length_unit: str) -> None:
    """The limits, labels and legend, once everything is drawn."""
    ax.axhline(2, color=GREY, linewidth=0.6)
    ax.set_xlim(left=0)
    ax.set_ylim(0.98, min(2.4, max(2.04, ax.get_ylim()[1])))
    ax.set_xlabel(with_units("Distance", length_unit or "units of the coordinates"))
    ax.set_ylabel("Extremal coefficient θ = 2 − χ")
    legend(ax, "lower right")
