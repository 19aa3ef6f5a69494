"""Single storms of a process, drawn from its exponent measure with common random numbers.

A max-stable field is the maximum of storms ``R * W``, whose sizes ``R`` are a Poisson process of
intensity ``dr / r²``. A shape ``W`` is the extremal function at a random site, divided by its
weighted mean. The sizes can be integrated out, so a rare event costs no more than a common one.
"""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from spatext.core.arrays import Floats
from spatext.data import Geometry
from spatext.processes import Process
from spatext.processes.base import fields_of
from spatext.processes.simulation.maxima import MaxStableFields
from spatext.risk.draws import BATCHES, Draws


def has_storms(process: Process) -> bool:
    """Whether it is max-stable, as a mixture also is at a weight of 1."""
    return isinstance(fields_of(process, np.eye(2)), MaxStableFields)


class Storms(Draws):
    """Random numbers that give storms which change little when the process changes little."""

    def __init__(self, geometry: Geometry, weights: Floats, draws: Any, rng: Any) -> None:
        super().__init__(geometry, weights, draws, rng)
        size = self.draws // BATCHES
        strata = (np.arange(size) + self.rng.random((BATCHES, size))).ravel() / size
        self._origins = np.searchsorted(np.cumsum(weights)[:-1], strata, side="right")
        self._normals = self.rng.standard_normal((self.draws, len(geometry)))
        self._spread_ranks = self.rng.permutation(self.draws)
        #: For further random numbers that every process is to share.
        self.seed = int(self.rng.integers(2**62))

    def shapes(self, process: Process) -> Floats:
        """(batches, draws in each, sites): shapes whose weighted mean over the sites is 1."""
        functions = cast("MaxStableFields", fields_of(process, self.positions)).functions
        logs = functions.from_normals(self._normals, self._origins, self._spread_ranks, self.seed)
        shapes = np.exp(logs - logs.max(axis=1, keepdims=True))
        shapes /= (shapes @ self.weights)[:, None]
        return np.asarray(shapes.reshape(BATCHES, -1, len(self.positions)))
