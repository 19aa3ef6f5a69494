"""statsmodels' results interface: the covariance, and the tests on it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError, UnavailableError
from spatext.core.parameters import Parameter
from spatext.core.text import listing
from spatext.covariance.uncertainty import Uncertainty, hotelling_freedom, hotelling_tail
from spatext.models.inherited.hypotheses import (
    AdjustedTTest,
    AdjustedWaldTest,
    Hypotheses,
    nearest_equivalent,
)

_REDUNDANT = 1e-14


def _closed(name: str, remedy: str) -> Callable[..., NoReturn]:
    def refuse(*args: Any, **kwargs: Any) -> NoReturn:
        raise UnavailableError(f"{name} is not valid for this composite likelihood. {remedy}")

    refuse.__doc__ = f"Not available. {remedy}"
    return refuse


_USE_CLIC = "Use res.clic."
_USE_SANDWICH = "Use res.cov_params(), or res.get_robustcov_results('iid')."
_USE_WALD = "Use res.t_test or res.wald_test."
_USE_MARGINS = "Use res.return_level, res.simulate or res.margins."


class CompositeResults(GenericLikelihoodModelResults):  # type: ignore[misc]
    """Labelled estimates and their covariance, with statsmodels' tests on them."""

    _parameters: list[Parameter]
    _uncertainty: Uncertainty
    #: The estimates that the parameters are functions of, and the Jacobian in them.
    _reported: tuple[Ints, Floats]

    def __init__(self, model: Any, params: pd.Series, covariance: Floats, nobs: int) -> None:
        # The parent's constructor wants an optimiser's result, and counts a regression's terms.
        self.model, self.params, self.nobs = model, params, nobs
        self.normalized_cov_params, self.scale, self._use_t = covariance, 1.0, False
        self.k_constant, self.df_model, self.df_resid = 0, len(params), nobs - len(params)
        self._cache: dict[str, Any] = {}

    @property
    def bse(self) -> pd.Series:
        """The standard errors. NaN for a parameter on a bound, or where the fit has failed."""
        return pd.Series(np.sqrt(np.diag(self.normalized_cov_params)), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error. An angle counts from the nearer of 0 and 180."""
        return self._from_zero / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each parameter being zero, allowing for few storms.

        They use the Student's t of `conf_int`, and so are larger than the normal law would give
        for `tvalues`. They say nothing of a parameter that cannot be zero, such as `range`.
        """
        scales, freedom = self._student
        return 2 * special.stdtr(freedom, -self._from_zero.abs() / scales)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance as a labelled DataFrame, or with arguments as in statsmodels.

        Parameters
        ----------
        r_matrix : array_like, optional
            Rows of weights on `params`, to get the covariance of those combinations.
        column, scale, cov_p, other : optional
            As in statsmodels.

        Returns
        -------
        pandas.DataFrame or ndarray
            In the products of the parameters' units. With `r_matrix` or `column`, an array.
        """
        found = super().cov_params(r_matrix, column, scale, _array(cov_p), other)
        if r_matrix is None and column is None:
            return pd.DataFrame(found, self.params.index, self.params.index, copy=True)
        return found

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one, such as ``"smooth = 1"``, as in statsmodels.

        The statistic is statsmodels'. The p-values and intervals allow for few storms, and for a
        single parameter they agree with `conf_int`: a positive value of a positive one, as in
        ``"range = 20"``, is judged on the log scale. With `cov_p`, or with ``use_t=False``, they
        are the plain normal ones on the natural scale. Angles that differ by 180 are the same.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses, in the parameters' units: as text, as rows of weights on `params`
            whose sums are zero, or as such rows and their sums.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            False for the normal law.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        plain, hypotheses = self._prepare_test(r_matrix, cov_p)
        test = plain.t_test(hypotheses.for_statsmodels, use_t=False)
        if cov_p is not None or use_t is False:
            return test
        return AdjustedTTest(test, hypotheses, *self._calibrate(hypotheses.rows)[1:])

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses together, such as ``"smooth = 1, shape = 0"``.

        The statistic is statsmodels'. Its p-value allows for few storms, by Hotelling's T² on the
        effective number of events, unless `cov_p`, `invcov` or `df_constraints` is given.
        Like that of `t_test`, it judges a positive parameter's value on the log scale.

        Parameters
        ----------
        r_matrix, cov_p
            As for `t_test`.
        invcov, use_f, df_constraints, scalar : optional
            As in statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        plain, hypotheses = self._prepare_test(r_matrix, cov_p)
        rows, values = hypotheses.for_statsmodels
        if invcov is None:
            # statsmodels' pseudo-inverse would drop a hypothesis whose units make it look small.
            errors = np.sqrt(np.diag(plain.cov_params(r_matrix=rows)))[:, None]
            rows, values = rows / errors, values / errors
        test = plain.wald_test((rows, values), None, invcov, use_f, df_constraints, scalar)
        if cov_p is None and invcov is None and df_constraints is None:
            variances, axes = np.linalg.eigh(plain.cov_params(r_matrix=rows))
            axes = axes.T[variances > _REDUNDANT]
            gaps = axes @ (hypotheses.gaps() / errors[:, 0])
            return AdjustedWaldTest(test, *self._joint_pvalue(axes @ rows, gaps))
        return test

    def _joint_pvalue(self, rows: Floats, gaps: Floats) -> tuple[float, float]:
        """For uncorrelated combinations of the parameters, which miss their values by `gaps`.

        With it come the denominator's degrees of freedom, in the F law that it is taken from.
        """
        errors, scales, freedom = self._calibrate(rows)
        statistic = np.sum((gaps / errors) ** 2) / np.mean((scales / errors) ** 2)
        events = float(1 / np.mean(1 / freedom))
        return hotelling_tail(statistic, len(rows), events), hotelling_freedom(len(rows), events)

    @property
    def _from_zero(self) -> pd.Series:
        estimates = zip(self.params, self._parameters, strict=True)
        return self.params - [nearest_equivalent(0.0, x, p.domain) for x, p in estimates]

    @cached_property
    def _student(self) -> tuple[Floats, Floats]:
        """The scale and the degrees of freedom of each parameter's interval."""
        _, scales, freedom = self._calibrate(np.eye(len(self.params)))
        return np.where(self.bse.isna(), np.nan, scales), freedom

    def _calibrate(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        positions, jacobian = self._reported
        with np.errstate(all="ignore"):
            series = self._uncertainty.influence.columns(positions) @ (rows @ jacobian).T
            return self._uncertainty.calibrate(series)

    def _prepare_test(self, r_matrix: Any, cov_p: Any) -> tuple[Any, Hypotheses]:
        """Results in plain arrays, which statsmodels' tests need, and the parsed hypotheses."""
        params = self.params.fillna(0).to_numpy()
        hypotheses = Hypotheses.read(r_matrix, self._parameters, params)
        covariance = self.normalized_cov_params if cov_p is None else np.asarray(cov_p, dtype=float)
        tested = np.isnan(np.diag(covariance)) & hypotheses.rows.any(axis=0)
        if tested.any():
            raise DataError(
                f"There is no standard error for {listing(self.params.index[tested])}, and so no "
                "test. The notes of res.summary() say why."
            )
        names = _Names(list(self.params.index))
        plain = LikelihoodModelResults(names, params, np.nan_to_num(covariance))
        plain.df_resid, plain.use_t = self.df_resid, False
        return plain, hypotheses

    @property
    def use_t(self) -> bool:
        """Always False: the degrees of freedom come from the events, not from `df_resid`."""
        return False

    @property
    def df_modelwc(self) -> int:
        """The number of reported parameters."""
        return len(self.params)

    aic = property(_closed("aic", _USE_CLIC))
    bic = property(_closed("bic", _USE_CLIC))
    covjac = property(_closed("covjac", _USE_SANDWICH))
    covjhj = property(_closed("covjhj", _USE_SANDWICH))
    bsejac = property(_closed("bsejac", _USE_SANDWICH))
    bsejhj = property(_closed("bsejhj", _USE_SANDWICH))
    bootstrap = _closed("Resampling single steps", "Use res.get_robustcov_results('bootstrap').")
    predict = _closed("predict", _USE_MARGINS)
    get_prediction = _closed("get_prediction", _USE_MARGINS)
    get_nlfun = _closed("get_nlfun", _USE_WALD)
    t_test_pairwise = _closed("t_test_pairwise", _USE_WALD)
    wald_test_terms = _closed("wald_test_terms", _USE_WALD)
    remove_data = _closed("remove_data", "res.save writes a fit without its data.")


class _Names:
    """As much of a model as statsmodels' tests look at."""

    def __init__(self, names: list[str]) -> None:
        self.data, self.cov_names = self, names


def _array(matrix: Any) -> Floats | None:
    return None if matrix is None else np.asarray(matrix, dtype=float)
