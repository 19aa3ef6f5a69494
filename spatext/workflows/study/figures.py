"""The figures of the simulation study of Bacro and Gaetan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from spatext.data import Geometry
from spatext.drawing import style
from spatext.workflows.study import paper

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SYMBOLS = {"sigma11": r"$\sigma_{11}$", "sigma22": r"$\sigma_{22}$", "sigma12": r"$\sigma_{12}$"}
_PIXELS = 80


def plot_field(side: int, lags: Sequence[int], seed: int = 0) -> Figure:
    """One simulated field on the Gumbel scale, under the grid of each lag."""
    axis = np.linspace(0, max(lags) * (side + 1), _PIXELS)
    cells = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    field = np.log(paper.TRUTH.simulate(cells, 1, rng=seed).values).reshape(_PIXELS, _PIXELS)
    figure, panels = style.new_figure(1, len(lags), size=(3.1 * len(lags) + 1, 3.3))
    for ax, lag in zip(panels, lags, strict=True):
        image = ax.pcolormesh(axis, axis, field, cmap=style.SEQUENTIAL)
        (x, y), size = paper.grid(lag, side).T, min(14, 1.5 * lag)
        ax.scatter(x, y, s=size, c="white", ec=style.BLACK, lw=size / 30)
        ax.set(title=f"Lag {lag}", xlabel="x", aspect="equal")
    panels[0].set_ylabel("y")
    figure.colorbar(image, ax=panels, label="Value on the Gumbel scale", shrink=0.85)
    return figure


def plot_coefficients(side: int, lags: Sequence[int]) -> Figure:
    """The true extremal coefficient of every pair of sites, with the cut-offs."""
    figure, panels = style.new_figure(1, len(lags), size=(3.1 * len(lags) + 1, 3.3))
    for ax, lag in zip(panels, lags, strict=True):
        geometry = Geometry(paper.grid(lag, side), False)
        pairs = geometry.pairs_within(None)
        distances = geometry.distances(*pairs)
        ax.plot(distances, paper.TRUTH.extremal_coefficient(geometry.lags(*pairs)), ".", ms=4)
        for level in paper.CUTOFFS:
            cutoff = float(np.quantile(distances, level))
            ax.axvline(cutoff, color=style.GREY, ls="--", lw=1)
            ax.text(cutoff, 2.06, f"{level:g}", ha="center", va="bottom", fontsize="small")
        ax.set(xlabel="Distance", xlim=(0, None), ylim=(1, 2.05))
        ax.set_title(f"Lag {lag}", pad=16)
    panels[0].set_ylabel("Extremal coefficient")
    figure.supxlabel("Dashed: the cut-offs, as quantiles of the distances", fontsize="medium")
    return figure


def plot_estimates(studies: Sequence[xr.Dataset]) -> Figure:
    """Box plots of the paper's three methods: a row for each parameter, a column for each lag."""
    figure, panels = style.new_figure(3, len(studies), size=(3.1 * len(studies) + 1, 7.5))
    for k, ax in enumerate(panels):
        parameter, study = list(_SYMBOLS)[k // len(studies)], studies[k % len(studies)]
        study = study.isel(estimator=study["threshold"].values == paper.THRESHOLD)
        _boxes(ax, study, parameter, groups="cutoff", colours="method")
        if k < len(studies):
            ax.set_title(f"Lag {int(study['lag'])}")
        if k % len(studies):
            ax.sharey(panels[k - 1])
        else:
            ax.set_ylabel(_SYMBOLS[parameter])
    for ax in panels:
        ax.autoscale(axis="y")
    figure.supxlabel("Cut-off, as a quantile of the distances", fontsize="medium")
    _legend(figure, panels[0], "{}")
    return figure


def plot_comparison(studies: Sequence[xr.Dataset]) -> Figure:
    """Box plots of `sigma11` with known and estimated margins, for each lag and cut-off."""
    parts = [part for study in studies for _, part in study.groupby("cutoff")]
    columns = 2 if len(parts) % 2 == 0 else 1
    rows = len(parts) // columns
    figure, panels = style.new_figure(rows, columns, size=(5.2 * columns, 3.2 * rows + 0.3))
    for ax, part in zip(panels, parts, strict=True):
        _boxes(ax, part, "sigma11", groups="method", colours="margins")
        cutoff = float(part["cutoff"][0])
        pairs = "all pairs" if cutoff == 1 else f"cut-off at the {cutoff:g} quantile"
        ax.set(title=f"Lag {int(part['lag'])}, {pairs}", ylabel=_SYMBOLS["sigma11"])
    _legend(figure, panels[0], "Margins {}")
    return figure


def _boxes(ax: Axes, study: xr.Dataset, parameter: str, *, groups: str, colours: str) -> None:
    """A box for each estimator's converged fits, placed and coloured by two of its coordinates."""
    places = list(dict.fromkeys(study[groups].values[::-1]))[::-1]
    kinds = list(dict.fromkeys(study[colours].values))
    width = 0.8 / len(kinds)
    estimates = study["estimate"].reindex(parameter=[parameter]).isel(parameter=0)
    for k in range(study.sizes["estimator"]):
        kind, kept = kinds.index(study[colours].values[k]), study["converged"].values[:, k]
        place = places.index(study[groups].values[k]) + (kind + 0.5) * width - 0.4
        ax.boxplot(
            estimates.values[kept, k],
            positions=[place],
            widths=0.8 * width,
            patch_artist=True,
            manage_ticks=False,
            label=str(kinds[kind]),
            boxprops={"facecolor": style.PALETTE[kind], "linewidth": 0.6},
            medianprops={"color": "white"},
            flierprops={"marker": ".", "markersize": 2},
        )
        if failed := np.count_nonzero(~kept):
            at_top = ax.get_xaxis_transform()
            ax.text(
                place, 1, f"{failed} failed", transform=at_top, rotation=90, va="top", ha="center"
            )
    true = paper.TRUTH.values[parameter] or 0.0
    ax.axhline(true, color=style.GREY, ls="--", lw=1, zorder=0, label="True value")
    ax.set_xticks(range(len(places)), [str(place).replace(" ", "\n") for place in places])


def _legend(figure: Figure, ax: Axes, template: str) -> None:
    handles, labels = ax.get_legend_handles_labels()
    entries = {
        label if label == "True value" else template.format(label): handle
        for label, handle in zip(labels, handles, strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside upper center", ncols=len(entries), frameon=False
    )
