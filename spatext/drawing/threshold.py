"""How the tail changes with the threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spatext.core.arrays import Floats
from spatext.drawing import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from spatext.workflows.threshold import ThresholdSelection

_MOST_TICKS = 7


def plot_threshold(selection: ThresholdSelection) -> Figure:
    """The mean residual life, the stability of the shape and of χ, and the criterion."""
    table, units = selection.table, selection.sites["threshold"].attrs["units"]
    figure, (life, shape, chi, criterion) = style.new_figure(2, 2)
    quantiles, thresholds = table.index.to_numpy(), table["threshold"].to_numpy()

    _draw(life, selection, "mean_excess", thresholds)
    life.set_title("Mean residual life: straight where the model holds")
    life.set_xlabel(style.with_units("Threshold, mean over sites", units))
    life.set_ylabel(style.with_units("Mean excess", units))
    life.legend(frameon=False)

    distance = f"{selection.distance:.3g} {selection.distance_unit}".strip()
    for ax, name in ((shape, "shape"), (chi, "chi"), (criterion, "discrepancy")):
        _quantile_axis(ax, quantiles)
        _draw(ax, selection, name, -np.log1p(-quantiles))
    shape.set(title="Shape: level where the model holds", ylabel="Shape, shared by the sites")
    chi.set_title("Dependence: level where it is max-stable")
    chi.set_ylabel(f"χ of neighbours, {distance} apart")
    criterion.set(title="The choice: least discrepancy", ylabel="Expected quantile discrepancy")
    if (drifting := table["discrepancy"][~table["stable"]]).size:
        (marks,) = criterion.plot(-np.log1p(-drifting.index), drifting, "x", markersize=9)
        marks.set(color=style.BLACK, label="Passed over: the shape changes above it")
        criterion.legend(handles=[marks], frameon=False, loc="lower right")
    criterion.set_ylim(0, 1.1 * table["discrepancy"].max())
    return figure


def _draw(ax: Axes, selection: ThresholdSelection, name: str, x: Floats) -> None:
    table = selection.table
    ax.plot(x, table[name], "o-", color=style.OBSERVED, markersize=4, label="Estimate")
    if f"{name}_lower" in table:
        band = table[f"{name}_lower"], table[f"{name}_upper"]
        label = f"{100 * (1 - selection.alpha):g}% band"
        ax.fill_between(x, *band, color=style.OBSERVED, alpha=0.2, linewidth=0, label=label)
    choice = x[table.index.get_loc(selection.quantile)]
    ax.axvline(choice, color=style.FITTED, label=f"Choice: the {selection.quantile:g} quantile")


def _quantile_axis(ax: Axes, quantiles: Floats) -> None:
    """Ticks at some candidates, on a logarithmic scale of the share that exceeds."""
    x, shown = -np.log1p(-quantiles), [0]
    for k in range(1, len(x)):
        if x[k] - x[shown[-1]] >= np.ptp(x) / _MOST_TICKS:
            shown.append(k)
    ax.set_xticks(x[shown], [f"{q:g}" for q in quantiles[shown]])
    ax.set_xlabel("Quantile")
