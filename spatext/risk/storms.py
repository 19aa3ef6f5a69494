"""Single storms of a process, drawn from its exponent measure with common random numbers.

A max-stable field is the maximum of storms ``R * W``, whose sizes ``R`` are a Poisson process of
intensity ``dr / r²``. A shape ``W`` is the extremal function at a random site, divided by its
weighted mean. The sizes can be integrated out, so a rare event costs no more than a common one.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg

from spatext.core.arguments import check_count, generator
from spatext.core.arrays import Floats
from spatext.core.memory import require_memory
from spatext.core.notes import Note, about_answers
from spatext.data import Geometry
from spatext.processes import Process
from spatext.processes.base import fields_of
from spatext.processes.simulation.functions import LogGaussianFunctions
from spatext.processes.simulation.maxima import MaxStableFields
from spatext.processes.simulation.series import on_a_plane

#: The draws fall into independent batches, whose spread gives the Monte Carlo error.
BATCHES = 16
_DEFAULT_VALUES, _FEWEST_DRAWS, _MOST_DRAWS = 400_000, 1_600, 32_000
_JITTER = 1e-11
_TOLERATED_ERROR = 0.1


class Storms:
    """Random numbers that give storms which change little when the process changes little."""

    def __init__(self, geometry: Geometry, weights: Floats, draws: Any, rng: Any) -> None:
        n_sites = len(geometry)
        if draws is None:
            draws = min(max(_DEFAULT_VALUES // n_sites, _FEWEST_DRAWS), _MOST_DRAWS)
        size = check_count("draws", draws, 10 * BATCHES) // BATCHES
        self.rng, self.weights = generator(rng), weights
        self.draws = BATCHES * size
        require_memory(
            n_sites * (120 * self.draws + 60 * n_sites),
            f"Drawing {self.draws:,} storms at {n_sites:,} sites",
            "Ask for fewer sites or fewer draws",
        )
        self.positions = on_a_plane(geometry)
        strata = (np.arange(size) + self.rng.random((BATCHES, size))).ravel() / size
        self._origins = np.searchsorted(np.cumsum(weights)[:-1], strata, side="right")
        self._normals = self.rng.standard_normal((self.draws, n_sites))
        self._spread_ranks = self.rng.permutation(self.draws)
        #: For further random numbers that every process is to share.
        self.seed = int(self.rng.integers(2**62))

    def shapes(self, process: Process) -> Floats:
        """(batches, draws in each, sites): shapes whose weighted mean over the sites is 1."""
        fields = fields_of(process, self.positions)
        assert isinstance(fields, MaxStableFields)
        functions = fields.functions
        covariance = functions.field.covariances(np.arange(len(self.positions)))
        if isinstance(functions, LogGaussianFunctions):
            # Only differences matter, and the process may pin its field at any site.
            covariance = covariance - covariance[0] - covariance[:, :1] + covariance[0, 0]
        # Without pivoting, the factor moves smoothly with the parameters.
        covariance[np.diag_indices_from(covariance)] += _JITTER * (covariance.max() + _JITTER)
        logs = self._normals @ linalg.cholesky(covariance, overwrite_a=True, check_finite=False)
        spreads = functions.spreads(self.draws, np.random.default_rng(self.seed))
        logs = functions.at_origins(logs, self._origins, np.sort(spreads)[self._spread_ranks])
        shapes = np.exp(logs - logs.max(axis=1, keepdims=True))
        shapes /= (shapes @ self.weights)[:, None]
        return np.asarray(shapes.reshape(BATCHES, -1, len(self.positions)))


def batch_error(batches: Floats) -> Floats:
    """The Monte Carlo standard error of the mean over the first axis."""
    return np.asarray(batches.std(axis=0, ddof=1) / np.sqrt(len(batches)))


def precision_notes(relative_error: Floats, what: str, draws: int) -> list[Note]:
    worst = float(np.max(relative_error))
    return [] if worst <= _TOLERATED_ERROR else [about_answers.imprecise(what, worst, draws)]
