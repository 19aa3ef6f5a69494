"""Single panels and maps. Each takes a fit, draws on `ax` or on a new figure, and returns the axes.

`plot_local` differs: it takes the maps of ``fit_local``, and returns a figure.
``res.plot_diagnostics()`` draws `map_misfit` and the five `plot_` panels in one figure.
"""

from spatext.drawing.diagnostics import (
    map_misfit,
    plot_chi_by_level,
    plot_extremal_coefficient,
    plot_joint_counts,
    plot_qq,
    plot_score_autocorrelation,
)
from spatext.drawing.local import plot_local
from spatext.drawing.maps import map_dependence, map_margin, map_return_level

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
