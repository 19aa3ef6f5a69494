"""A parameter's adjusted profile likelihood."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spatext.drawing import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from spatext.inference import Profile

_LOG_AXIS_SPAN = 30


def plot_profile(profile: Profile, ax: Axes | None = None) -> Axes:
    """The adjusted log-likelihood below its maximum, and the level that gives the interval."""
    ax, values = style.panel(ax), profile.table.index
    level, ends = -profile.critical / 2, np.clip(profile.interval, values[0], values[-1])
    ax.plot(-profile.table["statistic"] / 2, color=style.BLUE)
    ax.axhline(level, color=style.GREY, linestyle="--", linewidth=1)
    low, high = (
        f"{end:.4g}" + ("" if reached else " (not reached)")
        for end, reached in zip(profile.interval, profile.reached, strict=True)
    )
    interval = f"{100 * (1 - profile.alpha):g}% interval: {low} to {high}"
    ax.axvspan(*ends, color=style.SKY, alpha=0.2, linewidth=0, label=interval)
    ax.plot(profile.estimate, 0, "o", color=style.FITTED, label=f"Estimate: {profile.estimate:.4g}")
    if 0 < _LOG_AXIS_SPAN * values[0] < values[-1]:
        ax.set_xscale("log")
    ax.set_ylim(1.6 * level, -0.1 * level)
    ax.set_xlabel(style.label(profile.name))
    ax.set_ylabel("Adjusted profile log-likelihood")
    ax.legend(frameon=False, loc="lower center")
    return ax
