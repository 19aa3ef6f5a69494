"""Single panels and maps. Each takes a fit, draws on `ax` or on a new figure, and returns the axes.

`plot_local` differs: it takes the maps of ``fit_local``, and returns a figure.
``res.plot_diagnostics()`` draws `map_misfit` and the five `plot_` panels in one figure.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from spatext.drawing.local import plot_local
from spatext.models.results import PairwiseResults, diagnostics_of, fit_of
from spatext.report import maps, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "map_dependence",
    "map_margin",
    "map_misfit",
    "map_return_level",
    "plot_chi_by_level",
    "plot_extremal_coefficient",
    "plot_joint_counts",
    "plot_local",
    "plot_qq",
    "plot_score_autocorrelation",
]


def plot_extremal_coefficient(res: PairwiseResults, *, ax: Axes | None = None) -> Axes:
    """Plot the fitted and the empirical extremal coefficient against distance.

    An anisotropic fit is shown as the range over all directions, with its mean in each bin.
    Where dependence fades, the coefficient is that at the threshold, or for maxima the madogram's
    average over all levels.

    Parameters
    ----------
    res : PairwiseResults
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return panels.plot_extremal_coefficient(diagnostics_of(res), ax)


def plot_qq(res: PairwiseResults, *, ax: Axes | None = None) -> Axes:
    """Plot the quantiles of all sites' extremes against those of the fitted margins.

    Each value is first taken to one standard scale by its own margin: exponential for excesses,
    and Gumbel for maxima. Ranks fit by construction, and the panel says so.

    Parameters
    ----------
    res : PairwiseResults
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return panels.plot_qq(diagnostics_of(res), ax)


def plot_chi_by_level(res: PairwiseResults, *, ax: Axes | None = None) -> Axes:
    """Plot the mean χ of the fitted pairs against the level.

    It falls if rarer storms are more local. The fit should fall as the data do; a max-stable one
    is flat.

    Parameters
    ----------
    res : PairwiseResults
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return panels.plot_chi_by_level(diagnostics_of(res), ax)


def plot_joint_counts(res: PairwiseResults, *, ax: Axes | None = None) -> Axes:
    """Plot how often at least k sites exceed together, observed and simulated from the fit.

    The simulated fields have the data's gaps. Beyond 60 sites, a repeatable sample is used. A block
    maximum counts as exceeding when it is in its site's top fifth.

    Parameters
    ----------
    res : PairwiseResults
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return panels.plot_joint_counts(diagnostics_of(res), ax)


def plot_score_autocorrelation(res: PairwiseResults, *, ax: Axes | None = None) -> Axes:
    """Plot the scores' autocorrelation, which should have died away by the errors' window.

    Each parameter's score is its influence series, which includes the first step's effect. Of many
    parameters, the six most persistent are shown.

    Parameters
    ----------
    res : PairwiseResults
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return panels.plot_score_autocorrelation(diagnostics_of(res), ax)


def map_misfit(res: PairwiseResults, *, ax: Axes | None = None) -> Axes:
    """Map each site's observed less fitted χ, averaged over its six nearest neighbours.

    A lone blue site agrees with its neighbours less than it should: look at its gauge. A region of
    one colour has a dependence of its own. Sites that share too few extremes are grey.

    Parameters
    ----------
    res : PairwiseResults
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return panels.map_misfit(diagnostics_of(res), ax)


def map_margin(res: PairwiseResults, name: str = "scale", *, ax: Axes | None = None) -> Axes:
    """Map one variable of ``res.margins``.

    Parameters
    ----------
    res : PairwiseResults
    name : str, default "scale"
        Such as "threshold", "loc", "shape" or "scale_se". One that varies in time is shown at the
        last step.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return maps.map_margin(fit_of(res), name, ax)


def map_return_level(
    res: PairwiseResults, period: float, *, ax: Axes | None = None, **more: Any
) -> Axes:
    """Map the level that each site exceeds once in `period` years, in the data's units.

    Parameters
    ----------
    res : PairwiseResults
    period : float
    ax : matplotlib.axes.Axes, optional
    **more
        Passed to ``res.return_level``.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return res.plot_return_level(period, ax=ax, **more)


def map_dependence(res: PairwiseResults, site: Any = None, *, ax: Axes | None = None) -> Axes:
    """Map the fitted extremal coefficient between one site and the places around it.

    Where dependence fades, it is that at the level which was fitted.

    Parameters
    ----------
    res : PairwiseResults
    site : str, optional
        A site's id; by default the most central site.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    return res.plot_dependence(site, ax=ax)
