"""An estimator as a description, and what it gives on one data set."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.errors import DataError, SpatextError
from spatext.models import PairwiseResults
from spatext.models.base import PairwiseModel
from spatext.models.likelihoods import check_model_class
from spatext.models.results import fit_of
from spatext.processes import Process
from spatext.processes.base import family_name
from spatext.processes.nested import idle_parameters, unprefixed
from spatext.readers.dataset import SpatioTemporalData


class Estimator:
    """A model and its settings, for `run_study` to fit to each simulated data set.

    Parameters
    ----------
    model : type
        `LedfordTawn`, `RootzenTajvidi` or `BlockMaxima`.
    process : Process, optional
        The process to fit. By default it is of the simulated kind, with every parameter
        estimated, except that a nugget of zero stays zero.
    cov_type, cov_kwds
        As for ``model.fit``. Estimators that differ only in these share one fit.
    **options
        The model's keywords, such as `threshold`, `margins` and `cutoff`.

    Examples
    --------
    >>> from spatext import LedfordTawn
    >>> Estimator(LedfordTawn, margins="frechet", cov_type="iid")
    Estimator(LedfordTawn, margins='frechet', cov_type='iid')
    """

    def __init__(
        self,
        model: type[PairwiseModel],
        process: Process | None = None,
        *,
        cov_type: str = "subsample",
        cov_kwds: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        check_model_class(model, options)
        if not (process is None or isinstance(process, Process)):
            raise DataError(f"process is {process!r}; give one such as Smith(), with brackets.")
        self._model, self._process, self._options = model, process, options
        self._covariance: dict[str, Any] = {"cov_type": cov_type, "cov_kwds": cov_kwds}

    def __repr__(self) -> str:
        shown = [self._model.__name__, *([repr(self._process)] if self._process else [])]
        given = {k: v for k, v in self._covariance.items() if v not in (None, "subsample")}
        shown += [f"{name}={value!r}" for name, value in (self._options | given).items()]
        return f"Estimator({', '.join(shown)})"

    def _process_for(self, truth: Process) -> Process:
        if self._process is not None:
            return self._process
        free = [
            name for name, value in truth.values.items() if unprefixed(name) != "nugget" or value
        ]
        return truth.replace(**dict.fromkeys(free))

    def _true_values(self, truth: Process) -> Mapping[str, float | None]:
        """The simulated parameters, unless their names mean something else in the fitted family."""
        return truth.values if family_name(self._process or truth) == family_name(truth) else {}


class Outcome(NamedTuple):
    """One fit. `values` has a row a parameter: estimate, standard error, lower and upper end."""

    names: list[str]
    values: Floats
    converged: bool
    message: str


@dataclasses.dataclass
class Fitter:
    """Fits estimators to one data set, and turns a failure into an outcome."""

    data: SpatioTemporalData
    truth: Process
    alpha: float
    _latest: tuple[str, PairwiseResults] | None = None

    def outcome(self, estimator: Estimator, model_key: str) -> Outcome:
        """`model_key` is the same for estimators that differ only in their covariance."""
        try:
            results = self._fit(estimator, model_key)
            values = np.column_stack([results.params, results.bse, results.conf_int(self.alpha)])
        except (SpatextError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Outcome([], np.empty((0, 4)), False, f"{type(error).__name__}: {error}")
        fit = fit_of(results)
        values[fit.params.index.isin(idle_parameters(fit.process))] = np.nan
        message = " ".join(map(str, [*fit.problems, *fit.problem.sample.notes]))
        return Outcome(list(results.params.index), values, bool(results.converged), message)

    def _fit(self, estimator: Estimator, model_key: str) -> PairwiseResults:
        if self._latest and self._latest[0] == model_key:
            return self._latest[1].get_robustcov_results(**estimator._covariance)
        build: Any = estimator._model
        model = build(self.data, estimator._process_for(self.truth), **estimator._options)
        self._latest = model_key, model.fit(**estimator._covariance)
        return self._latest[1]
