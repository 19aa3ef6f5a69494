"""What the three models share: their data, their pairs and the fit."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.data import Timeline
from spatext.fitting.cov_types import CovarianceChoice
from spatext.fitting.parametrisation import Parametrisation
from spatext.fitting.sample import Sample
from spatext.likelihood.composite import Composite
from spatext.likelihood.estimate import estimate
from spatext.likelihood.kinds import Kind
from spatext.likelihood.maximisers import METHODS
from spatext.likelihood.terms import Terms
from spatext.margins.frechet import Margins
from spatext.models.inherited import CompositeModel
from spatext.models.results import PairwiseResults
from spatext.processes import Process
from spatext.readers.dataset import SpatioTemporalData

_JOINT_BYTES_A_TERM, _JOINT_BYTES_AN_ENTRY = 100, 100


class PairwiseModel(CompositeModel):
    """A max-stable process, fitted by a weighted sum of pairwise log-likelihoods.

    An observation is a time step, or a block for maxima.

    Attributes
    ----------
    dataset : SpatioTemporalData
        The data as given. (``data`` and ``endog`` are statsmodels' own, and are placeholders.)
    process : Process
        The process as given, with None for the parameters to estimate.
    nobs : int
        The number of time steps, or of blocks.
    joint : bool
        Whether the margins are fitted together with the process.
    cutoff : float or None
        The longest distance of a pair, in km where the unit is known. None without a cut-off.
    """

    _title: ClassVar[str]

    def __init__(
        self,
        dataset: SpatioTemporalData,
        process: Process,
        options: Mapping[str, Any],
        sample: Sample,
        terms: Terms,
        margins: Margins,
        kind: Kind,
    ) -> None:
        self.dataset, self._sample, self._options = dataset, sample, dict(options)
        self.joint, self.cutoff = bool(options["joint"]), sample.cutoff
        if options["weights"] is not None:
            # As a matrix, so that a model with a lambda for its weights still pickles.
            self._options["weights"] = sample.weights
        self._geometry = sample.geometry
        super().__init__(
            Composite(kind, process.law, terms, margins),
            process,
            self._geometry.lags(sample.pairs.i, sample.pairs.j),
            Parametrisation(margins.rows.design, sample.ids, process, self.joint),
        )
        self.data.ynames = str(dataset.array.name)
        self._refuse_hopeless_work()

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.process!r}, {len(self._sample.sites):,} sites, "
            f"{len(self._lags):,} pairs, {self.nobs:,} observations>"
        )

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """One row a pair: its sites, distance (km), weight, and counts of steps.

        At `n_observed` steps both sites are observed, at `n_either` of those at least one exceeds
        its threshold, and at `n_both` both do.
        """
        ids, terms, pairs = self._sample.ids, self._composite.terms, self._sample.pairs
        columns = {"site1": ids[pairs.i], "site2": ids[pairs.j]}
        columns |= {"distance": np.hypot(*self._lags.T), "weight": pairs.weight}
        counts = {"n_observed": terms.overlap, "n_either": terms.n_active, "n_both": terms.n_both}
        return pd.DataFrame(columns | counts)

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int = 100,
        *,
        cov_type: str = "subsample",
        cov_kwds: Mapping[str, Any] | None = None,
        disp: bool = False,
        full_output: bool = True,
    ) -> PairwiseResults:
        """Fit the model.

        Parameters
        ----------
        start_params : array_like or mapping, optional
            Where to start, in the order or by the names of ``exog_names``. The data's own starts
            are the default and the fallback, and a two-step fit always uses them for the margins.
        method : {"newton", "bfgs", "lbfgs", "ncg", "nm", "powell"}, default "newton"
            Any other method is followed by Newton steps, which judge the convergence.
        maxiter : int, default 100
            The most steps to take.
        cov_type : {"subsample", "iid", "cluster", "bootstrap", "nonrobust"}, default "subsample"
            The sandwich over windows of steps, over single steps or over years; refits to
            resampled years or blocks; or the inverse Hessian, which ignores all dependence
            between pairs and is far too small.
        cov_kwds : dict, optional
            ``{"window": steps}`` for "subsample", whose window is otherwise chosen from the data.
            "bootstrap" takes ``replicates`` (200), ``block`` ("year" with ten years or more,
            else the subsampling window; or a number of steps), ``rng`` (a seed, 0) and
            ``workers`` (all cores).
        disp, full_output : bool
            Accepted as in statsmodels, and without effect.

        Returns
        -------
        PairwiseResults

        Warns
        -----
        ConvergenceWarning
            If the fit has not converged, sits on a bound or has a singular Hessian.
        DataWarning
            If a joint fit has pulled the margins far from what they are on their own.
        """
        if method not in METHODS:
            raise DataError(f"method is {method!r}; choose from {', '.join(METHODS)}.")
        if not isinstance(maxiter, Integral) or maxiter < 0:
            raise DataError(f"maxiter is {maxiter!r}; give a whole number of steps.")
        choice = CovarianceChoice.check(cov_type, cov_kwds, self._timeline)
        margin_start, process_starts = self._starts(start_params)
        found = estimate(
            self._composite,
            self._space,
            self._first_step,
            joint=self.joint,
            margin_start=margin_start,
            process_starts=process_starts,
            method=method,
            maxiter=maxiter,
        )
        results = PairwiseResults(self, found, choice, method)
        results._warn()
        return results

    def _replace(self, **changes: Any) -> Self:
        """A model like this one, with some of the constructor's arguments changed."""
        arguments: dict[str, Any] = {"data": self.dataset, "process": self.process}
        return type(self)(**arguments | self._options | changes)

    def _describe(self) -> dict[str, str]:
        """The summary's lines on the likelihood and on what counts as extreme."""
        raise NotImplementedError

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline.of(self._sample.array)

    def _starts(self, start_params: Any) -> tuple[Floats | None, list[Floats]]:
        if start_params is None:
            return None, []
        vector = self._layout.vector(start_params, "start_params")
        for parameter, value in zip(self._layout.parameters, vector, strict=True):
            parameter.check(float(value))
        coefficients, values = self._layout.split(vector, self._first_coefficients)
        start = self._space.coordinates(dict(zip(self._space.names, values, strict=True)))
        return coefficients[self._layout.positions], [start]

    def _refuse_hopeless_work(self) -> None:
        terms, n_parameters = self._composite.terms, len(self._layout.names)
        if not len(terms):
            raise DataError(
                "No pair of sites has an extreme value at a time when both are observed. Give a "
                "larger cutoff, or use sites whose records overlap."
            )
        if self.joint:
            entries = n_parameters * (n_parameters + self.nobs / 2)
            require_memory(
                _JOINT_BYTES_A_TERM * len(terms) + _JOINT_BYTES_AN_ENTRY * entries,
                f"A joint fit of {n_parameters:,} parameters to {len(terms):,} terms",
                "Use joint=False, a shorter `cutoff`, or a smaller region with `bbox`",
            )
