"""statsmodels' model interface, in front of a `Problem`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from spatext.core.arrays import Floats
from spatext.core.errors import UnavailableError
from spatext.fitting.estimation import solve
from spatext.fitting.problem import Problem
from spatext.likelihood.expansion import Expansion
from spatext.models.results import PairwiseResults
from spatext.processes.laws.base import Order


class PairwiseModel(GenericLikelihoodModel):  # type: ignore[misc]
    """A spatial process, fitted by a weighted sum of pairwise log-likelihoods.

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

    def __init__(self, problem: Problem) -> None:
        self._problem, self.dataset, self.process = problem, problem.dataset, problem.process
        self.joint, self.cutoff = bool(problem.choices.joint), problem.cutoff
        self.nobs = problem.record.n_steps
        super().__init__(np.zeros(self.nobs), extra_params_names=list(problem.layout.names))
        self.k_extra, self.df_model = 0, self.nparams
        self.df_resid = self.nobs - self.nparams
        self.data.ynames = str(problem.dataset.array.name)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.process!r}, {self._problem.record.n_sites:,} sites, "
            f"{len(self._problem.pairs):,} pairs, {self.nobs:,} observations>"
        )

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """One row a pair: its sites, distance (km), weight, and counts of steps.

        At `n_observed` steps both sites are observed, at `n_either` of those at least one exceeds
        its threshold, and at `n_both` both do.
        """
        problem = self._problem
        ids, terms, pairs = problem.sample.ids, problem.composite.terms, problem.pairs
        columns = {"site1": ids[pairs.i], "site2": ids[pairs.j]}
        columns |= {"distance": np.hypot(*problem.lags.T), "weight": pairs.weight}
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
            If a joint fit has moved the margins far from what they are on their own.
        """
        fit = solve(
            self._problem, start_params, method, maxiter, cov_type=cov_type, cov_kwds=cov_kwds
        )
        return PairwiseResults(fit, self)

    def loglike(self, params: Any) -> float:
        """The composite log-likelihood, in the data's units (on the Fréchet scale for ranks).

        In a two-step model, per-site values stay at their first-step estimates, here and in the
        other methods that take `params`.

        Parameters
        ----------
        params : array_like or mapping
            In the units of ``res.params``, in its order or by name.

        Returns
        -------
        float
        """
        return self._expand(params, Order.VALUE)[0].value

    def loglikeobs(self, params: Any) -> Floats:
        """Each observation's weighted sum of pairwise log-likelihoods.

        Parameters
        ----------
        params : array_like or mapping
            As for `loglike`.

        Returns
        -------
        ndarray, shape (nobs,)
        """
        with np.errstate(all="ignore"):
            return self._expand(params, Order.VALUE, by_step=True)[0].step_values()

    def nloglikeobs(self, params: Any) -> Floats:
        """The negative of `loglikeobs`.

        Parameters
        ----------
        params : array_like or mapping
            As for `loglike`.

        Returns
        -------
        ndarray, shape (nobs,)
        """
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Floats:
        """The gradient of `loglike`. After two steps only the process's part of it is zero.

        Parameters
        ----------
        params : array_like or mapping
            As for `loglike`.

        Returns
        -------
        ndarray, shape (parameters,)
        """
        expansion, to_internal = self._expand(params, Order.CROSS)
        return expansion.gradient(self._problem.layout.positions) @ to_internal

    def score_obs(self, params: Any) -> Floats:
        """The gradient of `loglikeobs`.

        Parameters
        ----------
        params : array_like or mapping
            As for `loglike`.

        Returns
        -------
        ndarray, shape (nobs, parameters)
        """
        expansion, to_internal = self._expand(params, Order.CROSS, by_step=True)
        return expansion.scores(self._problem.layout.positions) @ to_internal

    def hessian(self, params: Any) -> Floats:
        """The Hessian of `loglike`.

        Parameters
        ----------
        params : array_like or mapping
            As for `loglike`.

        Returns
        -------
        ndarray, shape (parameters, parameters)
        """
        expansion, to_internal = self._expand(params, Order.ALL)
        positions = self._problem.layout.positions
        hessian = expansion.hessian(positions)
        logged = np.flatnonzero(self._problem.layout.design.logged[positions])
        hessian[logged, logged] -= expansion.gradient(positions)[logged]
        return to_internal.T @ hessian @ to_internal

    def information(self, params: Any) -> NoReturn:
        """Not available: a composite likelihood's information is a sandwich."""
        raise UnavailableError(
            "A composite likelihood has no Fisher information. res.cov_params() is the inverse of "
            "its Godambe information, and -model.hessian(params) is the sensitivity."
        )

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: the model describes extremes, not a mean."""
        raise UnavailableError("There is no mean to predict. Use res.return_level or res.simulate.")

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: formulas belong to the margins."""
        raise UnavailableError(
            "Formulas go in the margins, as in margins=GeneralizedPareto(scale='~ elevation')."
        )

    def expandparams(self, params: Any) -> NoReturn:
        """Not available: parameters are fixed in the process or the margins."""
        raise UnavailableError("Fix a parameter by giving it, as in BrownResnick(smooth=1).")

    reduceparams = expandparams

    def _expand(self, params: Any, order: Order, by_step: bool = False) -> tuple[Expansion, Floats]:
        """The expansion at `params`, and the derivatives of its variables in them."""
        layout, plain = self._problem.layout, order is Order.VALUE
        coefficients, values = layout.split(layout.vector(params), self._problem.first_coefficients)
        with np.errstate(all="ignore"):
            depth = len(layout.design.predictors) if order is Order.ALL else 0
            nodes = self._problem.composite.margins.nodes(coefficients, None if plain else depth)
        if not (plain or layout.positions.size):
            order = Order.LINK
        links, n_process = (
            self._problem.links(values, derivatives=not plain),
            0 if plain else len(values),
        )
        expansion = Expansion(
            self._problem.composite, nodes, links, n_process, order, by_step=by_step
        )
        return expansion, np.empty(0) if plain else np.linalg.inv(layout.jacobian(coefficients))


def problem_of(model: PairwiseModel) -> Problem:
    return model._problem
