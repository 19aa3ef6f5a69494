"""Max-stable fields that change little when the process changes little.

Exact simulation rejects storms, so two processes soon use a seed's numbers differently. Here a
field is instead the maximum over one finite pool of storms, each at a random size. Its margins are
exact and its dependence is near the process's, which is enough for an answer's derivatives.
"""

from __future__ import annotations

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.processes.simulation.functions import ExtremalFunctions

_POOL_A_SITE, _SMALLEST_POOL, _LARGEST_POOL = 12, 512, 4096
_STORMS_A_ROUND = 32
_BLOCK_VALUES = 2**19


class StormPool:
    """``Z[s] = max(loadings[m, s] / E[m])`` over the storms ``m``, for unit exponentials ``E``."""

    def __init__(self, functions: ExtremalFunctions, rng: np.random.Generator) -> None:
        self._functions, n_sites = functions, len(functions.field.variances)
        size = max(int(np.clip(_POOL_A_SITE * n_sites, _SMALLEST_POOL, _LARGEST_POOL)), n_sites)
        logs = self.storms(np.arange(size) % n_sites, rng)
        shapes = np.exp(logs - logs.max(axis=1, keepdims=True))
        shapes /= shapes.sum(axis=1, keepdims=True)
        self.loadings: Floats = shapes / shapes.sum(axis=0)

    def storms(self, origins: Ints, rng: np.random.Generator) -> Floats:
        """The logs of extremal functions, which need not be in the pool."""
        normals = rng.standard_normal((len(origins), len(self._functions.field.variances)))
        ranks, seed = rng.permutation(len(origins)), int(rng.integers(2**62))
        logs = self._functions.from_normals(normals, origins, ranks, seed)
        logs[np.arange(len(origins)), origins] = 0.0
        return logs

    def peaks(self, intensities: Floats) -> Floats:
        """(rows, storms): the least ``E`` that keeps a storm below a row's levels."""
        return np.array([(self.loadings * row).max(axis=1) for row in intensities])

    def draw(self, floors: Floats, rows: Ints, shares: Floats, rng: np.random.Generator) -> Floats:
        """The logs of fields, given that their ``E`` lie above `shares` of `rows` of `floors`."""
        size = max(_BLOCK_VALUES // len(self.loadings), 1)
        fields = []
        for start in range(0, len(rows), size):
            waits = floors[rows[start : start + size]] * shares[start : start + size, None]
            waits += rng.standard_exponential(waits.shape)
            fields.append(self._maxima(waits))
        return np.asarray(np.log(np.vstack(fields)))

    def _maxima(self, waits: Floats) -> Floats:
        """Storms are taken from the highest peak down, until none can lift a field anywhere."""
        peaks = self.loadings.max(axis=1)
        shapes, sizes = self.loadings / peaks[:, None], peaks / waits
        maxima, waiting = np.zeros((len(waits), shapes.shape[1])), np.arange(len(waits))
        while waiting.size:
            highest = np.argpartition(sizes, -_STORMS_A_ROUND, axis=1)[:, -_STORMS_A_ROUND:]
            taken, fields = np.take_along_axis(sizes, highest, axis=1), maxima[waiting]
            for storms, size in zip(highest.T, taken.T, strict=True):
                np.maximum(fields, shapes[storms] * size[:, None], out=fields)
            maxima[waiting] = fields
            np.put_along_axis(sizes, highest, 0.0, axis=1)
            unfinished = taken[:, 0] > fields.min(axis=1)
            waiting, sizes = waiting[unfinished], sizes[unfinished]
        return maxima
