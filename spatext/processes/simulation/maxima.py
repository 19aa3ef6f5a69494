"""The algorithm of Dombry, Engelke and Oesting (2016), over many replicates at once.

Site by site, storms are proposed in falling order of their size there. The first that stays
below the maxima of all earlier sites is that site's extremal function. Most proposals fail at a
site nearby, so they are drawn there first, and only the survivors are drawn everywhere, given
those values. This changes the cost and not the law.
"""

from __future__ import annotations

import math

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.processes.simulation.coupled import StormPool
from spatext.processes.simulation.fields import Fields
from spatext.processes.simulation.functions import ExtremalFunctions
from spatext.processes.simulation.gaussian import tie_breakers

_MOST_NEIGHBOURS = 24
_BLOCK_VALUES = 2**22
_CHUNK_VALUES = 2**16
#: An exponent takes so many storms a field, and fewer where many exponents share the error.
_STORMS_A_FIELD, _FEW_EXPONENTS = 16, 24


class MaxStableFields(Fields):
    """The site-wise maxima of storms, which have the given extremal functions."""

    def __init__(self, functions: ExtremalFunctions) -> None:
        self.functions, self._n_sites = functions, len(functions.field.variances)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self._complete(np.full((n, self._n_sites), -np.inf), None, rng)

    def draw_given(self, origins: Ints, log_z: Floats, rng: np.random.Generator) -> Floats:
        # One storm has the given value at the origin, and all others stay below it there.
        ceiling = np.full((len(origins), self._n_sites), np.inf)
        ceiling[np.arange(len(origins)), origins] = log_z
        return self._complete(self._storms(origins, rng) + log_z[:, None], ceiling, rng)

    def coupled(self, rng: np.random.Generator) -> MaxStableFields:
        return _PooledFields(self.functions, rng)

    def draw_below(
        self, intensities: Floats, rows: Ints, shares: Floats, rng: np.random.Generator
    ) -> Floats:
        """Fields given that ``1 / z`` lies above `shares` of some `rows` of `intensities`."""
        with np.errstate(divide="ignore"):
            ceiling = -np.log(intensities[rows] * shares[:, None])
        return self._complete(np.full(ceiling.shape, -np.inf), ceiling, rng)

    def exponents(self, intensities: Floats, n: int, rng: np.random.Generator) -> Floats:
        """``V`` for each row of `intensities`, and below it its Monte Carlo error.

        It is the ratio of a storm's mean peak to its mean total, times the row's total. Enough
        storms are drawn for it to add little to the error of `n` fields.
        """
        rounds = math.ceil(_STORMS_A_FIELD * min(_FEW_EXPONENTS / len(intensities), 1))
        origins = np.arange(max(n, self._n_sites)) % self._n_sites
        members = [np.flatnonzero(row) for row in intensities]
        moments = np.zeros((5, len(intensities)))
        for _ in range(rounds):
            logs = self._storms(origins, rng)
            shapes = np.exp(logs - logs.max(axis=1, keepdims=True))
            # A site that is an origin more often than others must not count for more.
            shapes = np.ascontiguousarray(shapes.T / (shapes @ np.bincount(origins)))
            for k, (row, sites) in enumerate(zip(intensities, members, strict=True)):
                heights = shapes[sites] * row[sites, None]
                peak, total = heights.max(axis=0), heights.sum(axis=0)
                moments[:, k] += peak.sum(), total.sum(), peak @ peak, peak @ total, total @ total
        ratio = moments[0] / moments[1]
        scatter = np.maximum(moments[2] - 2 * ratio * moments[3] + ratio**2 * moments[4], 0)
        return np.asarray(intensities.sum(axis=1) * [ratio, np.sqrt(scatter) / moments[1]])

    def _storms(self, origins: Ints, rng: np.random.Generator) -> Floats:
        """The logs of extremal functions."""
        n, functions = len(origins), self.functions
        storms = functions.at_origins(
            functions.field.draw(n, rng), origins, functions.spreads(n, rng)
        )
        storms[np.arange(n), origins] = 0.0
        return storms

    def draw_series(self, n: int, persistence: float, rng: np.random.Generator) -> Floats:
        """``Z[t] = max(φ Z[t-1], (1-φ) ε[t])``, as a running maximum of undecayed logs."""
        logs = self.draw(n, rng)
        if persistence:
            decay = math.log(persistence) * np.arange(n)[:, None]
            logs[1:] += math.log1p(-persistence)
            logs -= decay
            np.maximum.accumulate(logs, axis=0, out=logs)
            logs += decay
        return logs

    def _complete(self, maxima: Floats, ceiling: Floats | None, rng: np.random.Generator) -> Floats:
        """Add all other storms in place. They stay below the `ceiling`."""
        rows = max(256, _BLOCK_VALUES // self._n_sites)
        for start in range(0, len(maxima), rows):
            part = slice(start, start + rows)
            for site in range(self._n_sites):
                origin = _Origin(self.functions, site, rng)
                origin.complete(maxima[part], None if ceiling is None else ceiling[part])
        return maxima


class _PooledFields(MaxStableFields):
    def __init__(self, functions: ExtremalFunctions, rng: np.random.Generator) -> None:
        super().__init__(functions)
        self._pool = StormPool(functions, rng)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return self._pool.draw(self._pool.loadings.T, np.zeros(n, dtype=int), np.zeros(n), rng)

    def draw_given(self, origins: Ints, log_z: Floats, rng: np.random.Generator) -> Floats:
        others = self._pool.draw(self._pool.loadings.T.copy(), origins, np.exp(-log_z), rng)
        return np.asarray(np.maximum(self._pool.storms(origins, rng) + log_z[:, None], others))

    def draw_below(
        self, intensities: Floats, rows: Ints, shares: Floats, rng: np.random.Generator
    ) -> Floats:
        return self._pool.draw(self._pool.peaks(intensities), rows, shares, rng)

    def exponents(self, intensities: Floats, n: int, rng: np.random.Generator) -> Floats:
        return np.outer([1, 0], self._pool.peaks(intensities).sum(axis=1))


class _Origin:
    """The storms that are proposed for one site."""

    def __init__(self, functions: ExtremalFunctions, site: int, rng: np.random.Generator) -> None:
        self.functions, self.site, self.rng = functions, site, rng
        self.slopes, self.closeness = functions.around(site)
        self.near: Ints = np.arange(site)
        # The dearer a full draw, the more neighbours it pays to look at first.
        count = min(3 + math.isqrt(len(self.closeness)) // 2, _MOST_NEIGHBOURS)
        if site > count:
            ranking = self.closeness[:site] * tie_breakers(site)
            self.near = np.flatnonzero(ranking >= np.partition(ranking, -count)[-count])[-count:]

        field = functions.field
        rows = field.covariances(self.near) - self.slopes[self.near, None] * field.covariances(site)
        rows -= rows[:, [site]] * self.slopes
        scales = tie_breakers(len(self.near))[:, None]
        variances, axes = np.linalg.eigh(scales * rows[:, self.near] * scales.T)
        axes *= np.copysign(1, scales.T @ axes)  # LAPACK's signs vary by processor too
        # Directions with next to no variance are left to the full draw. A proposal fails early
        # only if ten standard deviations of theirs could not save it.
        largest = field.variances.max()
        kept = variances > 1e-8 * largest
        self.allowance = 10 * np.sqrt(np.abs(variances[~kept]).sum() + 1e-14 * largest)
        self.colour = axes[:, kept] * np.sqrt(variances[kept]) / scales
        self.whiten = axes[:, kept] / np.sqrt(variances[kept]) * scales
        self.gain = self.whiten.T @ rows

    def complete(self, maxima: Floats, ceiling: Floats | None) -> None:
        """Give every replicate its final value at the site."""
        self.ceiling, waiting = ceiling, np.arange(len(maxima))
        arrivals = np.zeros(len(maxima)) if ceiling is None else np.exp(-ceiling[:, self.site])
        chunk = max(1, _CHUNK_VALUES // maxima.shape[1])
        while waiting.size:
            rows, normals, spreads = self._screen(maxima, waiting, arrivals)
            failed = [rows[:0]]
            for start in range(0, len(rows), chunk):
                part = slice(start, start + chunk)
                sizes = -np.log(arrivals[rows[part]])
                failed.append(self._try(maxima, rows[part], sizes, normals[part], spreads[part]))
            waiting = np.concatenate(failed)

    def _screen(self, maxima: Floats, rows: Ints, arrivals: Floats) -> tuple[Ints, Floats, Floats]:
        """Advance each replicate to its next storm that passes the sites nearby, if it has one."""
        closeness = self.closeness[self.near, None]
        rank = self.colour.shape[1]
        found: list[tuple[Ints, Floats, Floats]] = [(rows[:0], np.empty((0, rank)), np.empty(0))]
        while True:
            times = arrivals[rows] + self.rng.standard_exponential(len(rows))
            arrivals[rows] = times
            sizes = -np.log(times)
            large = np.flatnonzero(sizes > maxima[rows, self.site])
            if not large.size:
                break
            rows, sizes = rows[large], sizes[large]
            normals = self.rng.standard_normal((len(rows), rank))
            spreads = self.functions.spreads(len(rows), self.rng)
            residuals = self.colour @ normals.T - self.allowance
            storms = self.functions.log_values(residuals, closeness, spreads) + sizes
            below = (storms < maxima[rows, self.near[:, None]]).all(axis=0)
            found.append((rows[below], normals[below], spreads[below]))
            rows = rows[~below]
        survivors, normals, spreads = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return survivors, normals, spreads

    def _try(
        self, maxima: Floats, rows: Ints, sizes: Floats, normals: Floats, spreads: Floats
    ) -> Ints:
        """Draw the storms everywhere, keep those that pass, and return the other replicates."""
        site = self.site
        residuals = self.functions.field.draw(len(rows), self.rng)
        residuals -= residuals[:, [site]] * self.slopes
        residuals += (normals - residuals[:, self.near] @ self.whiten) @ self.gain
        storms = self.functions.log_values(residuals, self.closeness, spreads[:, None])
        storms += sizes[:, None]
        storms[:, site] = sizes
        current = maxima[rows]
        below = (storms[:, :site] < current[:, :site]).all(axis=1)
        if self.ceiling is not None:
            below &= (storms < self.ceiling[rows]).all(axis=1)
        maxima[rows[below], site:] = np.maximum(storms[below, site:], current[below, site:])
        return rows[~below]
