"""Diagnostics, maps and the report."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathlib import Path

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from spatext.diagnostics.diagnosis import Diagnosis, Diagnostics


class DiagnosticMethods:
    """Diagnostics, maps and the report."""

    def diagnose(self) -> Diagnosis:
        """Say in words where the fit fails its data, and what to try next.

        It tests the dependence by distance, direction and level, the margins and their trend in
        time, and the window of the standard errors. A finding needs a misfit that is both beyond
        chance and large enough to matter, such as 0.05 in χ. No finding is no proof: a short
        record hides much.

        Returns
        -------
        Diagnosis
            It prints as text, iterates over its findings, and is false without any. Its `checks`
            are a table of every comparison.

        Examples
        --------
        >>> import spatext as sx
        >>> sites = [(x, 0) for x in range(0, 50, 10)]
        >>> fields = sx.BrownResnick(range=30, smooth=1).simulate(sites, 10_000, rng=1)
        >>> res = sx.LedfordTawn(fields, sx.BrownResnick(range=5, smooth=1)).fit()
        >>> [finding.kind for finding in res.diagnose()]
        ['distance']
        """
        return self._diagnostics.diagnosis

    def plot_diagnostics(self: Any) -> Figure:
        """Show in six panels whether the model fits.

        They are the extremal coefficient by distance, the margins' QQ plot, χ by level, the number
        of sites that exceed together, the scores' autocorrelation, and a map of the sites' misfit.
        Each is also a function in `spatext.plots` that takes `ax`. `diagnose` says it in words.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from spatext.drawing.diagnostics import plot_diagnostics

        return plot_diagnostics(self)

    def plot_margins(self: Any) -> Figure:
        """Map each parameter of the margins that differs between sites, in the data's units.

        One that varies in time is shown at the last step. `spatext.plots.map_margin` maps one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from spatext.drawing.maps import plot_margins

        return plot_margins(self)

    def plot_return_level(self: Any, period: float, *, ax: Axes | None = None, **more: Any) -> Axes:
        """Map the level that each site exceeds once in `period` years, in the data's units.

        Parameters
        ----------
        period : float
        ax : matplotlib.axes.Axes, optional
        **more
            Passed to `return_level`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from spatext.drawing.maps import map_return_level

        return map_return_level(self, period, ax=ax, **more)

    def plot_dependence(self: Any, site: Any = None, *, ax: Axes | None = None) -> Axes:
        """Map the fitted extremal coefficient between one site and the places around it.

        Parameters
        ----------
        site : str, optional
            A site's id; by default the most central site.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from spatext.drawing.maps import map_dependence

        return map_dependence(self, site, ax=ax)

    def report(self: Any, path: str | os.PathLike[str]) -> Path:
        """Write the fit as one self-contained HTML page.

        It has the findings and warnings, the data and their checks, the summary, the plots, the
        return levels, and the call that reproduces the fit. A failed write leaves the old file.

        Parameters
        ----------
        path : path
            It is replaced if it exists, unless it is one of the data's files.

        Returns
        -------
        pathlib.Path
        """
        from spatext.report import write_report

        return write_report(self, path)

    @cached_property
    def _diagnostics(self: Any) -> Diagnostics:
        from spatext.diagnostics.diagnosis import Diagnostics

        return Diagnostics(self)
