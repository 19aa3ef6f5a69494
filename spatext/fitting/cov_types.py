"""The choice of covariance: `cov_type` and `cov_kwds`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatext.core.arguments import is_whole
from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.covariance import Cluster, Estimator, Subsample, choose_window
from spatext.data import Timeline

_KEYWORDS = {
    "subsample": {"window"},
    "iid": set(),
    "cluster": set(),
    "bootstrap": {"replicates", "block", "rng", "workers"},
    "nonrobust": set(),
}
_FEWEST_REPLICATES, _YEARS_TO_RESAMPLE = 20, 10
_FEWEST_YEARS = 3


@dataclass(frozen=True)
class Resampling:
    """The bootstrap's settings. Without `years` or a `block`, the subsampling window is used."""

    replicates: int
    seed: int
    workers: int | None
    years: Cluster | None
    block: int | None
    seams: tuple[int, ...] = ()


@dataclass(frozen=True)
class CovarianceChoice:
    """A valid `cov_type`, with the estimator of ``J`` unless its window is yet to be chosen."""

    cov_type: str
    estimator: Estimator | None
    resampling: Resampling | None = None
    #: The steps at which a further member of an ensemble begins.
    seams: tuple[int, ...] = ()

    @classmethod
    def check(
        cls, cov_type: str, cov_kwds: Mapping[str, Any] | None, timeline: Timeline
    ) -> CovarianceChoice:
        if cov_type not in _KEYWORDS:
            raise DataError(f"cov_type is {cov_type!r}; choose from {', '.join(_KEYWORDS)}.")
        given, allowed = dict(cov_kwds or {}), _KEYWORDS[cov_type]
        if cov_type == "iid" and given == {"window": 1}:
            given = {}
        if unknown := set(given) - allowed:
            takes = f"takes only {', '.join(sorted(allowed))}" if allowed else "takes no keywords"
            raise DataError(f"{option('cov_type', cov_type)} {takes}; remove {min(unknown)!r}.")
        if cov_type == "iid":
            return cls(cov_type, Subsample(1))
        if cov_type == "cluster":
            return cls(cov_type, _by_year(timeline, option("cov_type", "cluster")))
        if cov_type == "bootstrap":
            return cls(cov_type, None, _resampling(given, timeline), timeline.seams)
        if (window := given.get("window")) is None:
            return cls(cov_type, None, None, timeline.seams)
        return cls(cov_type, Subsample(_length("window", window, len(timeline)), timeline.seams))

    def resolve(self, series: Floats) -> Estimator:
        """The estimator, with a window that suits the parameters' influence `series`."""
        return self.estimator or Subsample(choose_window(series), self.seams)


def _resampling(given: Mapping[str, Any], timeline: Timeline) -> Resampling:
    replicates, rng, block = given.get("replicates", 200), given.get("rng", 0), given.get("block")
    if not is_whole(replicates) or replicates < _FEWEST_REPLICATES:
        raise DataError(f"replicates is {replicates!r}; give {_FEWEST_REPLICATES} or more.")
    if not (is_whole(rng) and rng >= 0):
        if not (rng is None or isinstance(rng, np.random.Generator)):
            raise DataError(f"rng is {rng!r}; give a seed of 0 or more, or a NumPy Generator.")
        rng = np.random.default_rng(rng).integers(2**31)
    if block is None and timeline.record_year is not None:
        block = "year" if len(np.unique(timeline.record_year)) >= _YEARS_TO_RESAMPLE else None
    years = _by_year(timeline, "block='year'") if block == "year" else None
    steps = None if years or block is None else _length("block", block, len(timeline))
    return Resampling(int(replicates), int(rng), given.get("workers"), years, steps, timeline.seams)


def _by_year(timeline: Timeline, purpose: str) -> Cluster:
    years = timeline.require_years(purpose)
    starts = np.flatnonzero(np.r_[True, years[1:] != years[:-1]])
    if len(starts) < _FEWEST_YEARS:
        raise DataError(
            f"{purpose} needs at least {_FEWEST_YEARS} years, and the data have "
            f"{len(starts)}. Use {option('cov_type', 'subsample')}."
        )
    return Cluster(starts)


def _length(name: str, steps: Any, n_steps: int) -> int:
    # Scores sum to zero, so a block near the record's length would give no variance at all.
    most = max(1, n_steps // 2)
    if not (is_whole(steps) and 1 <= steps <= most):
        raise DataError(
            f"{name} is {steps!r}; give a whole number of steps from 1 to {most}, which is half "
            "of the record."
        )
    return int(steps)
