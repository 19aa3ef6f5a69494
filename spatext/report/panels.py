"""The panels that show whether a model fits. The data are blue, and the fit is vermilion."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from spatext.diagnostics.checks import CHI_TOLERANCE
from spatext.diagnostics.diagnosis import Diagnostics
from spatext.diagnostics.serial import score_autocorrelations
from spatext.drawing import coefficients
from spatext.drawing.sites import draw_sites
from spatext.drawing.style import (
    BLACK,
    DIVERGING,
    FITTED,
    GREY,
    OBSERVED,
    PALETTE,
    label,
    legend,
    new_figure,
    panel,
    quantile_of,
    say,
)
from spatext.processes.base import is_max_stable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_SCORES = 6
_MARKERS = "osD^vP"


def plot_diagnostics(diagnostics: Diagnostics) -> Figure:
    """All six panels in one figure."""
    figure, panels = new_figure(2, 3, size=(14.5, 8.2))
    for draw, ax in zip(PANELS, panels, strict=True):
        draw(diagnostics, ax)
    if not diagnostics.fit.converged:
        figure.suptitle("The fit has NOT converged", color=FITTED, fontweight="bold")
    return figure


def plot_extremal_coefficient(diagnostics: Diagnostics, ax: Axes | None = None) -> Axes:
    """Plot the fitted and the empirical extremal coefficient against distance."""
    dependence = diagnostics.dependence
    found, ax = dependence.by_distance, panel(ax)
    coefficients.draw_pairs(ax, found.distances, found.theta)
    coefficients.draw_means(ax, found.table, "mean of a bin, 95% band")
    distance = found.distances.max() * np.linspace(0.02, 1, 150) ** 2
    angles = np.radians(np.arange(0, 180, 3))
    lags = distance[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    theta = dependence.fitted_theta(lags.reshape(-1, 2)).reshape(len(distance), -1)
    if np.ptp(theta, axis=1).max() > 1e-6:
        ends = theta.min(axis=1), theta.max(axis=1)
        ax.fill_between(distance, *ends, color=FITTED, alpha=0.2, lw=0, label="fit, by direction")
        means = found.table["distance"], found.table["fitted"]
        ax.plot(*means, "_", color=FITTED, ms=12, mew=2, label="fit, mean of a bin")
    else:
        ax.plot(distance, theta[:, 0], color=FITTED, label="fit")
    if dependence.cutoff is not None and dependence.cutoff < found.distances.max():
        ax.axvline(dependence.cutoff, color=BLACK, linestyle="--", linewidth=1, label="cut-off")
    coefficients.coefficient_axes(ax, diagnostics.fit.info.length_unit)
    level = "over all levels"
    if dependence.share is not None:
        level = f"at the {quantile_of(dependence.share)} quantile"
    fades = not is_max_stable(diagnostics.fit.process)
    ax.set_title("Dependence by distance" + f", {level}" * fades)
    return ax


def plot_qq(diagnostics: Diagnostics, ax: Axes | None = None) -> Axes:
    """Plot the quantiles of all sites' extremes against those of the fitted margins."""
    residuals, ax = diagnostics.residuals, panel(ax)
    ax.set_title("Margins, all sites together")
    if residuals is None:
        say(ax, "The margins are ranks,\nwhich fit by construction.")
        return ax
    points, band = residuals.points, residuals.band
    ax.plot(points["fitted"], points["observed"], ".", color=OBSERVED, ms=4, label="data")
    ends = points["fitted"].iloc[[0, -1]]
    ax.plot(ends, ends, color=FITTED, label="fit")
    _band(ax, band["fitted"], band, FITTED, "95% band")
    scale = "standard Gumbel" if residuals.of_maxima else "standard exponential"
    ax.set(xlabel=f"Fitted quantile ({scale})", ylabel=f"Observed quantile ({scale})")
    legend(ax, "upper left")
    return ax


def plot_chi_by_level(diagnostics: Diagnostics, ax: Axes | None = None) -> Axes:
    """Plot the mean χ of the fitted pairs against the level."""
    dependence = diagnostics.dependence
    table, ax = dependence.by_level.table, panel(ax)
    ax.set_title("Dependence by level")
    if table.empty:
        say(ax, "No pair shares enough extremes.")
        return ax
    rarity, half_width = -np.log(table["share"]), table["upper"] - table["chi"]
    ax.errorbar(
        rarity,
        table["chi"],
        half_width,
        fmt="o-",
        color=OBSERVED,
        capsize=2,
        label="data, 95% band",
    )
    ax.plot(rarity, table["fitted"], "_-", color=FITTED, label="fit")
    if dependence.share is not None:
        ax.axvline(-np.log(dependence.share), color=BLACK, ls="--", lw=1, label="threshold")
    ax.set_xticks(rarity, [quantile_of(share) for share in table["share"]])
    if len(table) > 5:
        ax.tick_params("x", labelsize="small")
    ax.set_ylim(min(0, ax.get_ylim()[0]), max(1, ax.get_ylim()[1]))
    level = "quantile of the maxima" if dependence.share is None else "quantile"
    ax.set(xlabel=f"Level ({level})", ylabel="Mean χ of the fitted pairs")
    legend(ax)
    return ax


def plot_joint_counts(diagnostics: Diagnostics, ax: Axes | None = None) -> Axes:
    """Plot how often at least k sites exceed together, observed and simulated from the fit."""
    from matplotlib.ticker import MaxNLocator, NullFormatter

    found, ax = diagnostics.together, panel(ax)
    table = found.table
    seen, drawn = table[table["observed"] > 0], table[table["simulated"] > 0]
    ax.set_title("Sites exceeding together")
    if seen.empty:
        say(ax, "No site has enough extremes.")
        return ax
    ax.plot(seen["at_least"], seen["observed"], "o", color=OBSERVED, ms=3.5, label="data")
    _band(ax, seen["at_least"], seen, OBSERVED, "95% band")
    ax.plot(drawn["at_least"], drawn["simulated"], color=FITTED, label="simulated from the fit")
    ax.set_yscale("log")
    ax.set_ylim(0.5, max(12, 1.5 * table[["upper", "simulated"]].max().max()))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    sites = f"{found.n_sites}{' sampled' * (found.n_sites < diagnostics.fit.info.n_sites)} sites"
    ax.set_xlabel(f"k, of {sites}, above their {quantile_of(found.share)} quantile")
    ax.set_ylabel(f"{_steps(diagnostics).capitalize()} with at least k sites")
    legend(ax)
    return ax


def plot_score_autocorrelation(diagnostics: Diagnostics, ax: Axes | None = None) -> Axes:
    """Plot the scores' autocorrelation, which should have died away by the errors' window."""
    from matplotlib.ticker import MaxNLocator

    table, ax = score_autocorrelations(diagnostics.fit), panel(ax)
    ax.set_title("Scores in time")
    if table.empty:
        say(ax, "No parameter is shared by all sites.")
        return ax
    shown = set(table.sum().nlargest(_MOST_SCORES).index)
    for name, colour, marker in zip(
        (n for n in table if n in shown), PALETTE, _MARKERS, strict=False
    ):
        every = 1 + len(table) // 40
        # A label that starts with an underscore would be left out of the legend.
        text = f" {label(name, 24)}"
        ax.plot(table[name], marker=marker, markevery=every, ms=3.5, lw=1, color=colour, label=text)
    noise = 1.96 / np.sqrt(diagnostics.fit.nobs)
    ax.axhspan(-noise, noise, color=GREY, alpha=0.25, lw=0, label="95% if independent")
    if window := diagnostics.fit.cov_kwds.get("window"):
        ax.axvline(window, color=BLACK, linestyle="--", linewidth=1, label=f"window of {window}")
    low, high = ax.get_ylim()
    ax.set_ylim(low, max(0.3, high + 0.45 * (high - low)))
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    info = diagnostics.fit.info
    step = f" of {info.step}" if info.step and not info.is_maxima else ""
    ax.set(xlabel=f"Lag ({_steps(diagnostics)}{step})", ylabel="Autocorrelation")
    legend(ax, "upper right", 2)
    return ax


def map_misfit(diagnostics: Diagnostics, ax: Axes | None = None) -> Axes:
    """Map each site's observed less fitted χ, averaged over its six nearest neighbours."""
    misfit, ax = diagnostics.dependence.by_site, panel(ax)
    coords = {
        name: c
        for name, c in diagnostics.fit.margins.coords.variables.items()
        if c.dims == ("site",)
    }
    limit = max(3 * CHI_TOLERANCE, np.abs(np.nan_to_num(misfit)).max())
    name = "Observed − fitted χ with neighbours"
    draw_sites(
        ax, xr.DataArray(misfit, coords, "site"), name, cmap=DIVERGING, vmin=-limit, vmax=limit
    )
    ax.set_title("Misfit by site")
    return ax


def _band(ax: Axes, x: pd.Series, table: pd.DataFrame, colour: str, name: str) -> None:
    ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.15, lw=0, label=name)


def _steps(diagnostics: Diagnostics) -> str:
    return "blocks" if diagnostics.fit.info.is_maxima else "steps"


PANELS = (
    plot_extremal_coefficient,
    plot_qq,
    plot_chi_by_level,
    plot_joint_counts,
    plot_score_autocorrelation,
    map_misfit,
)
