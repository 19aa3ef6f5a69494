"""statsmodels' model interface: the likelihood and its derivatives at any parameters."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number, variables
from spatext.core.errors import UnavailableError
from spatext.fitting.parametrisation import Parametrisation
from spatext.likelihood.composite import Composite
from spatext.likelihood.expansion import Expansion
from spatext.likelihood.maximisers import fit_margins
from spatext.likelihood.newton import Maximum
from spatext.margins.parametric import ParametricMargins
from spatext.processes import Process, SearchSpace
from spatext.processes.laws.base import Order


class CompositeModel(GenericLikelihoodModel):  # type: ignore[misc]
    """A composite likelihood as a function of the parameters that the user sees."""

    def __init__(
        self, composite: Composite, process: Process, lags: Floats, layout: Parametrisation
    ) -> None:
        self._composite, self.process, self._lags, self._layout = composite, process, lags, layout
        self.nobs = composite.terms.record.n_steps
        super().__init__(np.zeros(self.nobs), extra_params_names=list(layout.names))
        self.k_extra, self.df_model = 0, self.nparams
        self.df_resid = self.nobs - self.nparams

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
        return expansion.gradient(self._layout.positions) @ to_internal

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
        return expansion.scores(self._layout.positions) @ to_internal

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
        positions = self._layout.positions
        hessian = expansion.hessian(positions)
        logged = np.flatnonzero(self._layout.design.logged[positions])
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

    @cached_property
    def _space(self) -> SearchSpace:
        return SearchSpace(self.process, self._lags)

    @cached_property
    def _first_step(self) -> Maximum | None:
        margins = self._composite.margins
        return fit_margins(margins) if isinstance(margins, ParametricMargins) else None

    @property
    def _first_coefficients(self) -> Floats:
        first = self._first_step
        return np.r_[first.x, self._composite.margins.rates] if first else np.empty(0)

    def _links(self, process_values: Floats, with_derivatives: bool) -> tuple[Number, ...]:
        """The links, at values of the free parameters and as jets in them."""
        values = variables(list(process_values)) if with_derivatives else process_values
        with np.errstate(all="ignore"):
            return self.process.link(self._lags, dict(zip(self._space.names, values, strict=True)))

    def _expand(self, params: Any, order: Order, by_step: bool = False) -> tuple[Expansion, Floats]:
        """The expansion at `params`, and the derivatives of its variables in them."""
        layout, plain = self._layout, order is Order.VALUE
        coefficients, values = layout.split(layout.vector(params), self._first_coefficients)
        with np.errstate(all="ignore"):
            depth = len(layout.design.predictors) if order is Order.ALL else 0
            nodes = self._composite.margins.nodes(coefficients, None if plain else depth)
        if not (plain or layout.positions.size):
            order = Order.LINK
        links, n_process = self._links(values, not plain), 0 if plain else len(values)
        expansion = Expansion(self._composite, nodes, links, n_process, order, by_step=by_step)
        return expansion, np.empty(0) if plain else np.linalg.inv(layout.jacobian(coefficients))
