"""The coordinates in which a process's free parameters are searched for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from spatext.core.arrays import Bools, Floats
from spatext.core.derivatives import Number, as_jet, variables
from spatext.processes.base import Process
from spatext.processes.metric import LOG_ZERO, Lags
from spatext.processes.starts import bin_pairs, find_starts
from spatext.processes.transforms import Bound

#: One number for each free parameter.
Point: TypeAlias = Sequence[Number] | Floats


class SearchSpace:
    """Smooth coordinates of order one, free of the unit of length, for the free parameters.

    Parameters
    ----------
    process : Process
        Its parameters that are None are free.
    lags : ndarray, shape (n, 2)
        The lag vectors of the pairs.

    Attributes
    ----------
    names : tuple of str
        The free parameters; coordinate ``k`` belongs to ``names[k]``.
    lower, upper : ndarray
        The box to search in: the closed ends of domains, and wide limits elsewhere.

    Examples
    --------
    >>> from spatext.processes import BrownResnick
    >>> space = SearchSpace(BrownResnick(), np.array([[10.0, 0.0], [0.0, 40.0]]))
    >>> space.names, round(space.values([0.0, 0.0])["range"], 9)
    (('range', 'smooth'), 20.0)
    """

    def __init__(self, process: Process, lags: Floats) -> None:
        self.process, self.lags = process, lags
        self._lags = Lags(lags)
        self._fixed = dict(process.values)
        self.names = tuple(name for name, value in self._fixed.items() if value is None)

        logs = self._lags.log_lengths[self._lags.log_lengths > LOG_ZERO]
        typical_lag = float(np.exp(logs.mean())) if logs.size else 1.0
        transforms = process._transforms(typical_lag)
        self._transforms = [
            (transform, [self.names.index(n) for n in transform.names]) for transform in transforms
        ]

        self.lower, self.upper = np.empty(len(self.names)), np.empty(len(self.names))
        for transform, own in self._transforms:
            self.lower[own], self.upper[own] = transform.lower, transform.upper

    def __repr__(self) -> str:
        return f"<SearchSpace of {self.process!r}: {', '.join(self.names) or 'nothing free'}>"

    def values(self, u: Point) -> dict[str, Number]:
        """All parameters, fixed ones included, at coordinates that are floats or jets."""
        values: dict[str, Number] = dict(self._fixed)
        for transform, own in self._transforms:
            values |= transform.values([u[k] for k in own])
        return {name: float(x) if isinstance(x, float) else x for name, x in values.items()}

    def jacobian(self, u: Floats) -> Floats:
        """(free parameters, coordinates): the derivatives of `values`."""
        values, n = self.values(variables(list(u), 0)), len(u)
        gradients = [[as_jet(values[name]).d(k) for k in range(n)] for name in self.names]
        return np.array(gradients).reshape(n, n)

    def links(self, u: Point) -> tuple[Number, ...]:
        """The pair law's links at every lag, at coordinates that are floats or jets."""
        return self.process._links_at(self._lags, self._link_values(u))

    def coordinates(self, values: Mapping[str, float | None]) -> Floats:
        """The coordinates of the free parameters' `values`, moved into the box if beyond it."""
        checked = self.process.replace(**{name: values[name] for name in self.names})
        u = np.empty(len(self.names))
        for transform, own in self._transforms:
            u[own] = transform.coordinates(checked._filled_values())
        return np.clip(u, self.lower, self.upper)

    def bounds(self, u: Point) -> list[Bound]:
        """The parameters that sit on a bound of their domain or of the search."""
        found = [
            bound
            for transform, own in self._transforms
            for bound in transform.bounds([u[k] for k in own])
        ]
        idle = self.process._idle(self.values(u))
        found = [bound for bound in found if bound.name not in idle]
        return sorted(found, key=lambda bound: self.names.index(bound.name))

    def idle(self, u: Point) -> Bools:
        """The coordinates that have no effect here, as those of a part with no weight."""
        names = self.process._idle(self.values(u)) if self.process._parts else ()
        return np.array([name in names for name in self.names], dtype=bool)

    @property
    def parts(self) -> Mapping[str, Process]:
        """The processes that a mixture is made of, by the prefix of their parameters."""
        return self.process._parts

    def ran_off(self, u: Point) -> bool:
        """Whether a parameter has stopped at a limit of the search rather than of its domain."""
        return any(bound.end not in ("lower", "upper") for bound in self.bounds(u))

    def starts(self, theta: Floats, weights: Floats, tail: float = 0.02) -> list[Floats]:
        """Coordinates to start from: a least-squares fit, then up to two unlike it.

        Parameters
        ----------
        theta : ndarray, shape (n,)
            The pairs' empirical extremal coefficients, which may be noisy or missing.
        weights : ndarray, shape (n,)
            How much each counts; zero or more.
        tail : float
            The chance of exceeding the level at which they were found.
        """
        if not self.names:
            return [np.empty(0)]
        bins = bin_pairs(self._lags, theta, weights, by_direction=not self.process._is_isotropic)
        # A lag of zero and an endless one, between whose coefficients all others lie.
        ends = np.array([LOG_ZERO, 100.0])

        def coefficients(points: Floats) -> Floats:
            values = self._link_values(list(points.T[:, :, None]))
            inner = self.process._log_lengths(bins.lags, values)
            log_lengths = np.empty((len(points), len(bins.theta) + 2))
            log_lengths[:, :-2], log_lengths[:, -2:] = inner, ends
            return self.process.law.coefficient_at(self.process._link(log_lengths, values), tail)

        return find_starts(coefficients, bins, self._guesses(), self.lower, self.upper)

    def _link_values(self, u: Point) -> dict[str, Number]:
        values: dict[str, Number] = dict(self._fixed)
        for transform, own in self._transforms:
            values |= transform.link_values([u[k] for k in own])
        return values

    def _guesses(self) -> Floats:
        """Every combination of the transforms' guesses, the most ordinary first."""
        choices = np.indices([len(transform.guesses) for transform, _ in self._transforms])
        guesses = np.empty((choices[0].size, len(self.names)))
        for (transform, own), choice in zip(self._transforms, choices, strict=True):
            guesses[:, own] = np.asarray(transform.guesses)[choice.ravel()]
        return guesses
