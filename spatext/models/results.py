"""The results of a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from spatext.core.errors import ConvergenceWarning, DataWarning
from spatext.core.notes import warn
from spatext.core.parameters import ALPHA
from spatext.fitting.convergence import judge
from spatext.fitting.cov_types import CovarianceChoice
from spatext.fitting.estimation import quantify
from spatext.fitting.site_margins import site_margins
from spatext.likelihood.estimate import Estimate
from spatext.likelihood.penalty import clic_penalty
from spatext.models.delegates.diagnostics import DiagnosticMethods
from spatext.models.delegates.inference import InferenceMethods
from spatext.models.delegates.risk import RiskMethods
from spatext.models.delegates.saving import SavingMethods
from spatext.models.facts import Facts, describe
from spatext.models.inherited import CompositeResults
from spatext.models.rendering import FitSummary
from spatext.models.summary import summarise
from spatext.processes import Process

if TYPE_CHECKING:
    from spatext.models.base import PairwiseModel


class PairwiseResults(
    InferenceMethods, DiagnosticMethods, RiskMethods, SavingMethods, CompositeResults
):
    """A fitted max-stable model, as ``model.fit()`` returns it.

    Attributes
    ----------
    params : pandas.Series
        The estimates on their natural scale: the margins', then the process's. Lengths are in km
        where the unit is known. Per-site values are here only in a joint fit; see `margins`.
    process : Process
        The fitted process, with every value filled in.
    llf : float
        The composite log-likelihood at the estimates.
    converged : bool
        Whether a maximum was found, as judged by the Newton step.
    nobs : int
        The number of time steps, or of blocks.
    cov_type : str
        The kind of covariance.
    cov_kwds : dict
        Its settings, such as the window that was used, in steps.
    """

    def __init__(
        self, model: PairwiseModel, found: Estimate, choice: CovarianceChoice, method: str
    ) -> None:
        layout = model._layout
        self._estimate, self._parameters = found, layout.parameters
        self._status = judge(model, found)
        self.converged: bool = self._status.converged

        values = model._space.values(found.coordinates)
        # A parameter that a failed search never moved is a guess, not an estimate.
        guessed = found.unmoved & (not self.converged)
        fitted = np.where(guessed, np.nan, [values[p.name] for p in layout.process])
        named = zip(layout.process, fitted.tolist(), strict=True)
        self.process: Process = model.process.replace(
            **{p.name: x for p, x in named if not np.isnan(x)}
        )
        margins = layout.design.natural(found.coefficients, layout.positions)[0]
        if not (self.converged or found.first_stop or found.iterations):
            margins[:] = np.nan
        params = pd.Series(np.r_[margins, fitted], layout.names, dtype=float)

        self._estimator = choice.resolve(found.influence.columns(layout.estimates))
        self.cov_type = choice.cov_type
        self._uncertainty, self.cov_kwds = quantify(
            model, found, self._status.unknown, choice, self._estimator
        )
        self._reported = layout.estimates, layout.jacobian(found.coefficients)
        covariance = self._uncertainty.covariance(*self._reported)
        super().__init__(model, params, covariance, model.nobs)
        self.mle_retvals = {"converged": self.converged, "iterations": found.iterations}
        self.mle_settings = {"optimizer": method}

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT converged"
        return f"<PairwiseResults: {self._facts.likelihood}, {self.process!r}{state}>"

    @property
    def llf(self) -> float:
        return self._estimate.value

    @cached_property
    def clic(self) -> float:
        """The composite likelihood information criterion; lower is better.

        It compares only fits with the same data, likelihood, thresholds and pairs, of which both
        or neither use ranks. Its penalty counts every estimate, per-site ones too. It is NaN for
        a fit that has not converged.
        """
        if not self.converged:
            return np.nan
        model, found = self.model, self._estimate
        links = model._links(self.params.to_numpy()[len(model._layout.positions) :], True)
        with np.errstate(all="ignore"):
            penalty = clic_penalty(
                model._composite, found.coefficients, links, found.influence, self._estimator
            )
        return 2 * (penalty - self.llf)

    @cached_property
    def margins(self) -> xr.Dataset:
        """The margins over `site`: `threshold`, `rate`, `loc`, `scale` and `shape`, as apply.

        An estimated one has its standard error beside it, as `scale_se`. One whose formula has a
        time covariate is over `time` too. Thresholds, locations and scales are in the data's units.
        """
        return site_margins(self.model, self._estimate.coefficients, self._uncertainty)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals that stay inside each parameter's domain.

        They are wider than 1.96 standard errors, the more so the fewer storms carry the fit: they
        use Student's t on the effective number of events, and give a shared generalized Pareto
        shape at least the variance that the model implies.

        A positive parameter's is symmetric on the log scale. An angle's is the arc about its
        estimate, and may pass 0 or 180.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the coverage.

        Returns
        -------
        pandas.DataFrame
            The lower ends in column 0, and the upper in column 1.
        """
        scales, freedom = self._student
        half_widths = special.stdtrit(freedom, 1 - ALPHA.check(alpha) / 2) * scales
        rows = zip(self._parameters, self.params, half_widths, strict=True)
        ends = [parameter.domain.interval(value, half) for parameter, value, half in rows]
        return pd.DataFrame(ends, self.params.index, [0, 1], dtype=float)

    def get_robustcov_results(
        self,
        cov_type: str = "subsample",
        cov_kwds: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> PairwiseResults:
        """The same fit with another covariance, without a refit.

        Parameters
        ----------
        cov_type, cov_kwds
            As for ``model.fit``. Settings may also be given as keywords: ``window=10``.

        Returns
        -------
        PairwiseResults
            A new object; this one is unchanged.
        """
        settings = {**(cov_kwds or {}), **keywords}
        choice = CovarianceChoice.check(cov_type, settings, self.model._timeline)
        return PairwiseResults(self.model, self._estimate, choice, self.mle_settings["optimizer"])

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> FitSummary:
        """The model, the estimates, how far extremes reach, and any warnings.

        Parameters
        ----------
        yname, xname, title : optional
            Names to show for the variable and the parameters, and a title.
        alpha : float, default 0.05
            One less the intervals' coverage.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        return summarise(self, yname, xname, title, alpha)

    @cached_property
    def _facts(self) -> Facts:
        return describe(self.model)

    def _warn(self) -> None:
        for problem in self._status.problems:
            warn(problem, DataWarning if problem in self._status.pulls else ConvergenceWarning)
