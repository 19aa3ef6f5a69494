"""A criterion against what is being chosen: a cut-off, a parameter's value or a threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatext.core.arrays import Floats
from spatext.drawing import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_LOG_AXIS_SPAN = 30
_MOST_TICKS = 7


def plot_cutoff(
    table: pd.DataFrame, chosen: float, length_unit: str, ax: Axes | None = None
) -> Axes:
    """The criterion, its two parts where there is a bias, and the choice."""
    from matplotlib.ticker import PercentFormatter

    ax = style.panel(ax)
    ax.plot(table["criterion"], "o-", color=style.BLUE, label="Estimated error", zorder=3)
    if (table["bias"] > 0).any():
        ax.plot(table["sd"], "--", color=style.GREEN, label="Standard deviation")
        ax.plot(table["bias"], ":", color=style.ORANGE, label="Bias")
    if (unusable := table.index[table["criterion"].isna()]).size:
        ax.plot(
            unusable, 0 * unusable, "x", color=style.GREY, clip_on=False, label="Cannot be fitted"
        )
    ax.axvline(chosen, color=style.FITTED, label=f"Choice: {chosen:.4g}")
    # A hopeless candidate would flatten the differences between those that matter.
    ax.set_ylim(0, 1.1 * min(table["criterion"].max(), 4 * table["criterion"].min()))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(style.with_units("Cut-off", length_unit))
    ax.set_ylabel("Relative error of the process's parameters")
    ax.legend(frameon=False)
    return ax


def plot_profile(
    statistic: pd.Series,
    estimate: float,
    critical: float,
    interval: tuple[float, float],
    reached: tuple[bool, bool],
    alpha: float,
    ax: Axes | None = None,
) -> Axes:
    """The adjusted log-likelihood below its maximum, and the level that gives the interval."""
    ax, values = style.panel(ax), statistic.index
    level, ends = -critical / 2, np.clip(interval, values[0], values[-1])
    ax.plot(-statistic / 2, color=style.BLUE)
    ax.axhline(level, color=style.GREY, linestyle="--", linewidth=1)
    low, high = (
        f"{end:.4g}" + ("" if seen else " (not reached)")
        for end, seen in zip(interval, reached, strict=True)
    )
    label = f"{100 * (1 - alpha):g}% interval: {low} to {high}"
    ax.axvspan(*ends, color=style.SKY, alpha=0.2, linewidth=0, label=label)
    ax.plot(estimate, 0, "o", color=style.FITTED, label=f"Estimate: {estimate:.4g}")
    if 0 < _LOG_AXIS_SPAN * values[0] < values[-1]:
        ax.set_xscale("log")
    ax.set_ylim(1.6 * level, -0.1 * level)
    ax.set_xlabel(style.label(statistic.index.name))
    ax.set_ylabel("Adjusted profile log-likelihood")
    ax.legend(frameon=False, loc="lower center")
    return ax


def plot_threshold(
    table: pd.DataFrame, chosen: float, alpha: float, units: str, distance: str
) -> Figure:
    """The mean residual life, the stability of the shape and of χ, and the criterion."""
    figure, (life, shape, chi, criterion) = style.new_figure(2, 2)
    quantiles, thresholds = table.index.to_numpy(), table["threshold"].to_numpy()

    _draw(life, table, chosen, alpha, "mean_excess", thresholds)
    life.set_title("Mean residual life: straight where the model holds")
    life.set_xlabel(style.with_units("Threshold, mean over sites", units))
    life.set_ylabel(style.with_units("Mean excess", units))
    life.legend(frameon=False)

    for ax, name in ((shape, "shape"), (chi, "chi"), (criterion, "discrepancy")):
        _quantile_axis(ax, quantiles)
        _draw(ax, table, chosen, alpha, name, -np.log1p(-quantiles))
    shape.set(title="Shape: level where the model holds", ylabel="Shape, shared by the sites")
    chi.set_title("Dependence: falls if rare storms are more local")
    chi.set_ylabel(f"χ of neighbours, {distance} apart")
    criterion.set(title="The choice: least discrepancy", ylabel="Expected quantile discrepancy")
    if (drifting := table["discrepancy"][~table["stable"]]).size:
        (marks,) = criterion.plot(-np.log1p(-drifting.index), drifting, "x", markersize=9)
        marks.set(color=style.BLACK, label="Passed over: the shape changes above it")
        criterion.legend(handles=[marks], frameon=False, loc="lower right")
    criterion.set_ylim(0, 1.1 * table["discrepancy"].max())
    return figure


def _draw(ax: Axes, table: pd.DataFrame, chosen: float, alpha: float, name: str, x: Floats) -> None:
    ax.plot(x, table[name], "o-", color=style.OBSERVED, markersize=4, label="Estimate")
    if f"{name}_lower" in table:
        band = table[f"{name}_lower"], table[f"{name}_upper"]
        label = f"{100 * (1 - alpha):g}% band"
        ax.fill_between(x, *band, color=style.OBSERVED, alpha=0.2, linewidth=0, label=label)
    choice = x[table.index.get_loc(chosen)]
    ax.axvline(choice, color=style.FITTED, label=f"Choice: the {chosen:g} quantile")


def _quantile_axis(ax: Axes, quantiles: Floats) -> None:
    """Ticks at some candidates, on a logarithmic scale of the share that exceeds."""
    x, shown = -np.log1p(-quantiles), [0]
    for k in range(1, len(x)):
        if x[k] - x[shown[-1]] >= np.ptp(x) / _MOST_TICKS:
            shown.append(k)
    ax.set_xticks(x[shown], [f"{q:g}" for q in quantiles[shown]])
    ax.set_xlabel("Quantile")
