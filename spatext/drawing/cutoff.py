"""The estimated error against the pairs' cut-off."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spatext.drawing import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from spatext.workflows.cutoff import CutoffSelection


def plot_cutoff(selection: CutoffSelection, ax: Axes | None = None) -> Axes:
    """The criterion, its two parts where there is a bias, and the choice."""
    from matplotlib.ticker import PercentFormatter

    ax, table = style.panel(ax), selection.table
    ax.plot(table["criterion"], "o-", color=style.BLUE, label="Estimated error", zorder=3)
    if (table["bias"] > 0).any():
        ax.plot(table["sd"], "--", color=style.GREEN, label="Standard deviation")
        ax.plot(table["bias"], ":", color=style.ORANGE, label="Bias")
    if (unusable := table.index[table["criterion"].isna()]).size:
        ax.plot(
            unusable, 0 * unusable, "x", color=style.GREY, clip_on=False, label="Cannot be fitted"
        )
    ax.axvline(selection.cutoff, color=style.FITTED, label=f"Choice: {selection.cutoff:.4g}")
    # A hopeless candidate would flatten the differences between those that matter.
    ax.set_ylim(0, 1.1 * min(table["criterion"].max(), 4 * table["criterion"].min()))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(style.with_units("Cut-off", selection.fit._facts.length_unit))
    ax.set_ylabel("Relative error of the process's parameters")
    ax.legend(frameon=False)
    return ax
