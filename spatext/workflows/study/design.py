"""What a study simulates and fits, and one replicate of it."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from spatext.core import __version__
from spatext.core.arguments import check_count
from spatext.core.errors import DataError
from spatext.core.notes import silenced
from spatext.core.parameters import ALPHA
from spatext.data import Geometry
from spatext.fitting.pairs import choose_pairs
from spatext.fitting.problem import KNOWN_SCALES
from spatext.processes import Process
from spatext.readers.dataset import SpatioTemporalData
from spatext.workflows.study.estimators import Estimator, Fitter, Outcome

_FIRST_YEAR, _DAYS_A_YEAR, _DAYS_FROM_MARCH = 2001, 365, 306


@dataclasses.dataclass(frozen=True)
class StudyDesign:
    """Everything that decides a replicate's results. The fields are `run_study`'s arguments."""

    process: Process
    coords: Any
    n: int
    estimators: Mapping[str, Estimator]
    seed: int
    persistence: float
    geographic: bool
    scale: str
    days_per_year: int | None
    alpha: float

    def __post_init__(self) -> None:
        if not isinstance(self.process, Process):
            raise DataError(f"process is {self.process!r}; give one such as Smith(200, 300, 150).")
        check_count("n", self.n, 1)
        check_count("seed", self.seed, 0)
        if self.days_per_year is not None:
            check_count("days_per_year", self.days_per_year, 1, _DAYS_A_YEAR)
        ALPHA.check(self.alpha)
        if self.scale not in KNOWN_SCALES:
            raise DataError(f"scale is {self.scale!r}; give 'frechet' or 'gumbel'.")
        given = self.estimators.items() if isinstance(self.estimators, Mapping) else ()
        if not given or not all(isinstance(k, str) and isinstance(e, Estimator) for k, e in given):
            raise DataError("Give estimators by name, as in {'LT': Estimator(LedfordTawn)}.")
        # The simulator checks the rest, and warns here once rather than in every replicate.
        self._fields(1, np.random.SeedSequence(0))

    def describe(self) -> dict[str, str]:
        """The design as text, which is equal only for designs with equal results."""
        text = {
            field.name: _exactly(getattr(self, field.name))
            for field in dataclasses.fields(self)
            if field.name not in ("coords", "estimators")
        }
        estimators = [
            f"{name}: {self._model_keys[name]}, {_exactly(estimator._covariance)}"
            for name, estimator in self.estimators.items()
        ]
        text |= {"coords": _exactly(self.coords), "estimators": "\n".join(estimators)}
        return text | {"spatext_version": __version__}

    def simulate(self, replicate: int) -> SpatioTemporalData:
        """The data of one replicate, from a stream of random numbers that is its own."""
        fields = self._fields(self.n, np.random.SeedSequence(self.seed, spawn_key=(replicate,)))
        if self.scale == "gumbel":
            fields = fields.copy(data=np.log(fields.data))
        if self.days_per_year is None:
            return SpatioTemporalData(fields)
        return SpatioTemporalData(fields.assign_coords(time=self._dates))

    def run(self, replicate: int) -> list[Outcome]:
        """Each estimator's outcome on one simulated data set."""
        keys = self._model_keys
        with silenced():
            fitter = Fitter(self.simulate(replicate), self.process, self.alpha)
            # Sorted, so that those with one model follow each other and only one fit is held.
            found = {
                name: fitter.outcome(self.estimators[name], keys[name])
                for name in sorted(keys, key=keys.__getitem__)
            }
        return [found[name] for name in self.estimators]

    def _fields(self, n: int, seed: np.random.SeedSequence) -> xr.DataArray:
        return self.process.simulate(
            self.coords, n, rng=seed, persistence=self.persistence, geographic=self.geographic
        )

    @cached_property
    def _dates(self) -> Any:
        assert self.days_per_year is not None
        year, day = np.divmod(np.arange(self.n), self.days_per_year)
        if self.days_per_year > _DAYS_FROM_MARCH:
            import cftime

            origin = f"days since {_FIRST_YEAR}-01-01"
            return cftime.num2date(_DAYS_A_YEAR * year + day, origin, "noleap")
        # NumPy's dates are quicker, and a season that ends with December meets no leap day.
        next_year = (year + _FIRST_YEAR + 1 - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        return (next_year + (day - self.days_per_year).astype("m8[D]")).astype("datetime64[s]")

    @cached_property
    def _model_keys(self) -> dict[str, str]:
        return {name: self._model_key(estimator) for name, estimator in self.estimators.items()}

    def _model_key(self, estimator: Estimator) -> str:
        options = dict(estimator._options)
        if callable(options.get("weights")):
            # A function is known by the weights that it gives to these sites.
            geometry = Geometry(np.asarray(self.coords, dtype=float), self.geographic)
            pairs, _ = choose_pairs(geometry, np.arange(len(geometry)), None, options["weights"])
            options["weights"] = np.stack([pairs.i, pairs.j, pairs.weight])
        process = _exactly(estimator._process_for(self.process))
        return f"{estimator._model.__name__}({process}, {_exactly(options)})"


def _exactly(value: Any) -> str:
    """Like repr, but with nothing rounded or left out, and the same for 1 and 1.0."""
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return f"{type(value).__name__}({_exactly(fields)})"
    if isinstance(value, Mapping):
        parts = {
            k: f"({_exactly(v)})" if isinstance(v, Mapping) else _exactly(v)
            for k, v in value.items()
        }
        return ", ".join(f"{name}={parts[name]}" for name in sorted(parts))
    if np.ndim(value):
        value = value.to_pandas() if isinstance(value, xr.DataArray) else value
        array = np.asarray(value.toarray() if sparse.issparse(value) else value, dtype="<f8")
        labels = repr([list(axis) for axis in value.axes]) if hasattr(value, "axes") else ""
        digest = hashlib.sha256(array.tobytes() + labels.encode()).hexdigest()[:16]
        return f"<array {array.shape}, SHA-256 {digest}>"
    if isinstance(value, np.generic | np.ndarray | xr.DataArray):
        value = value.item()
    return repr(value).removesuffix(".0")
