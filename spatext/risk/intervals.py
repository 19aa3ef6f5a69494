"""Intervals of answers, from their derivatives in the estimates and the fit's influence values."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse, special

from spatext.core.arrays import Floats, Ints, column_batches
from spatext.core.errors import DataError
from spatext.core.notes import Note, about_answers
from spatext.fitting.risk_state import RiskState, SiteError
from spatext.processes import Process
from spatext.processes.nested import idle_parameters
from spatext.risk.question import Question

#: In standard errors. It suits an answer that is smooth in the process, even along the bent ridge
#: of a range that is hardly known.
SMALL_STEP = 1e-3
_HALVINGS = 30


class Gradient:
    """The derivatives of some answers in the estimates, the trend and the extremal indices."""

    def __init__(self, question: Question, n_answers: int) -> None:
        state = question.state
        self._question, self._answers = question, np.arange(n_answers)
        size = state.n_estimates + len(state.site_errors) * len(state.geometry)
        self._estimates = sparse.csc_array((size, n_answers))
        self._indices = sparse.csc_array((len(state.tails.index), n_answers))
        self._fading = sparse.csc_array((1, n_answers))

    def add_margins(self, gradients: Iterable[tuple[Ints, Floats]], answers: Ints) -> None:
        """Add (..., sites) derivatives, each to the answer whose number broadcasts to it."""
        for positions, gradient in gradients:
            self._estimates += _entries(gradient, positions, answers, self._estimates.shape)

    def add_indices(self, gradients: Floats, answers: Ints) -> None:
        """Add those of `ExtremalIndex.gradients`."""
        sites = self._question.sites
        self._indices += _entries(gradients[0], sites, answers, self._indices.shape)
        self._fading += _entries(gradients[1], 0 * sites, answers, self._fading.shape)

    def add_process(
        self, answer: Callable[[Process], Floats], distance: float, *, central: bool = True
    ) -> None:
        """Add differences of all the answers, over `distance` standard errors to either side.

        The steps follow the principal axes of the covariance, since correlated parameters could
        not be moved that far one at a time. Unless `central`, they go to the side with more room.
        """
        state = self._question.state
        names, positions = _movable(state)
        if not names:
            return
        covariance = state.uncertainty.covariance(positions, np.eye(len(names)))
        errors = np.sqrt(np.diag(covariance))
        sizes, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
        moves = (errors[:, None] * axes * np.sqrt(np.maximum(sizes, 1e-12))).T
        along, here = [], None if central else answer(state.process)
        for move in moves:
            (ahead, up), (behind, down) = (
                _moved(state.process, names, sign * distance * move) for sign in (1, -1)
            )
            if here is None:
                along.append((answer(up) - answer(down)) / (distance * (ahead + behind)))
            else:
                share, moved = (ahead, up) if ahead >= behind else (-behind, down)
                along.append((answer(moved) - here) / (distance * share))
        gradients = np.linalg.solve(moves, np.array(along))
        self.add_margins([(positions[:, None], gradients)], self._answers)

    def copy(self) -> Gradient:
        other = copy.copy(self)
        other._estimates, other._indices = self._estimates.copy(), self._indices.copy()
        other._fading = self._fading.copy()
        return other

    def half_widths(self, simulation_errors: Floats | float = 0.0) -> Floats:
        """Each answer's; NaN where it rests on a margin that has no standard error."""
        state, alpha = self._question.state, self._question.alpha
        uncertainty, n_steps = state.uncertainty, state.index_influence.shape[0]
        widths, normal = np.empty(len(self._answers)), special.ndtri(1 - alpha / 2)
        size = uncertainty.influence.size
        estimates, trends = (
            self._estimates[:size],
            self._estimates[size : state.n_estimates].toarray(),
        )
        regional = np.vstack([state.index_loadings @ self._indices, self._fading.toarray()])
        for batch in column_batches(self._answers, max(len(uncertainty.influence.shared), n_steps)):
            series = uncertainty.influence.combine_sparse(estimates[:, batch])
            indices = self._indices[:, batch]
            sites = np.unique(indices.indices)
            clustering = state.regional_influence @ regional[:, batch]
            clustering += (state.index_influence[:, sites] @ indices[sites]).toarray()
            trend = state.trend.influence @ trends[:, batch] if state.trend else np.zeros(1)
            if state.by_step and len(series) == n_steps:
                series = series + trend if state.trend else series
                widths[batch] = uncertainty.errors(series + clustering, alpha)[1]
            else:
                own = normal * np.sqrt((clustering**2).sum(axis=0) + (trend**2).sum(axis=0))
                widths[batch] = np.hypot(uncertainty.errors(series, alpha)[1], own)
        unknown = uncertainty.unknown.astype(float) @ abs(estimates)
        others = np.square(simulation_errors) + self._missed(lambda _: True)
        return np.where(unknown > 0, np.nan, np.hypot(widths, normal * np.sqrt(others)))

    def location_widths(self) -> Floats:
        """The part of the half widths that is due to not knowing how wet the sites are."""
        variances = self._missed(lambda error: "loc" in error.moves)
        return np.asarray(special.ndtri(1 - self._question.alpha / 2) * np.sqrt(variances))

    def _missed(self, counts: Callable[[SiteError], bool]) -> Floats:
        """Each answer's variance from some of the errors that no step brings."""
        state, variances = self._question.state, np.zeros(len(self._answers))
        for k, error in enumerate(state.site_errors):
            if counts(error):
                first = state.n_estimates + k * len(state.geometry)
                rows = self._estimates[first : first + len(state.geometry)]
                variances += error.scatter.variances(state.geometry, rows)
        return variances


def mixed_span(level: Floats, half_width: Floats, span: Floats, location_width: Floats) -> Floats:
    """The span for `skewed`. An error in how wet a place is scales the whole of its level."""
    share = np.nan_to_num(location_width / np.maximum(half_width, 1e-300)) ** 2
    return np.asarray(span / (1 - share + share * span / np.maximum(abs(level), span)))


def skewed(value: Floats, half_width: Floats, span: Floats) -> tuple[Floats, Floats]:
    """An interval that is symmetric in the log of the height above ``value - span``."""
    ratio = np.minimum(half_width / span, 300.0)
    return value + span * np.expm1(-ratio), value + span * np.expm1(ratio)


def bound_notes(state: RiskState) -> list[Note]:
    unremarkable = (*_movable(state)[0], *idle_parameters(state.process))
    held = [name for name in state.free if name not in unremarkable]
    return [about_answers.taken_as_fixed(held)] if held else []


def _movable(state: RiskState) -> tuple[list[str], Ints]:
    """The names and positions of the process's estimates that have a standard error."""
    positions = len(state.tails.coefficients) + np.arange(len(state.free))
    known = ~state.uncertainty.unknown[positions]
    return [name for name, ok in zip(state.free, known, strict=True) if ok], positions[known]


def _moved(process: Process, names: list[str], move: Floats) -> tuple[float, Process]:
    """The share of a move that keeps well inside the parameters' domain, and where it leads."""
    start = np.array([process.values[name] for name in names], dtype=float)

    def at(share: float) -> Process:
        return process.replace(**dict(zip(names, (start + share * move).tolist(), strict=True)))

    for share in 0.5 ** np.arange(_HALVINGS):
        try:
            at(2 * share)
        except DataError:
            continue
        return share, at(share)
    return 0.0, process


def _entries(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, ...]) -> sparse.csc_array:
    data, i, j = (x.ravel() for x in np.broadcast_arrays(values, rows, columns))
    return sparse.csc_array((data, (i, j)), shape=shape)
