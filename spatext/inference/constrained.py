"""The maximum of a likelihood with one reported parameter held at a value."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.fitting.fit import Fit
from spatext.inference.contrasts import (
    Contrasts,
    joint_coefficients,
    margin_contrasts,
    pairwise_contrasts,
    refuse_regional,
)
from spatext.inference.surfaces import ITERATIONS, AdjustedSurface, pairwise_objective
from spatext.likelihood.maximisers import first_step_objective
from spatext.likelihood.newton import Maximum, Point, maximise
from spatext.margins.parametric import LOWEST_SHAPE, ParametricMargins
from spatext.processes import SearchSpace


class Constrained(ABC):
    """One parameter's profile likelihood, in coordinates that begin at `start`."""

    likelihood: str
    #: The likelihood's own maximum, and the parameter as a contrast there.
    peak: float
    contrasts: Contrasts
    #: What a fall from the peak must still be multiplied by, to be adjusted.
    factor: float = 1.0
    start: Floats
    #: The values between which a fit searches, where these lie inside the domain.
    limits: tuple[float, float] = (-np.inf, np.inf)

    @abstractmethod
    def maximise(self, value: float, start: Floats) -> Maximum | None:
        """None where the data are impossible at the start."""

    def is_at_limit(self, value: float, x: Floats) -> bool:
        """Whether a limit of the search holds back another parameter at a maximum `x`."""
        return False


def constrain(fit: Fit, name: str) -> Constrained:
    k = fit.problem.layout.names.index(name)
    return _OfMargins(fit, k) if k < len(fit.problem.layout.positions) else _OfProcess(fit, name)


class _OfProcess(Constrained):
    likelihood = "pairwise"

    def __init__(self, fit: Fit, name: str) -> None:
        self._fit, self._name, self.peak = fit, name, fit.llf
        self._surface, space = AdjustedSurface(fit), fit.problem.space
        jacobian = space.jacobian(fit.estimate.coordinates)[[space.names.index(name)]]
        self.contrasts = self._surface.contrasts.combine(jacobian)
        parameter = fit.problem.layout.process[space.names.index(name)]
        if not parameter.length:
            self.limits = parameter.limits
        others = self._space(fit.params[name]).coordinates(fit.process.values)
        self.start = np.r_[joint_coefficients(fit), others]

    def _space(self, value: float) -> SearchSpace:
        problem = self._fit.problem
        return SearchSpace(problem.process.replace(**{self._name: value}), problem.lags)

    def maximise(self, value: float, start: Floats) -> Maximum | None:
        try:
            space = self._space(value)
        except DataError:  # Beside the fixed entries, Smith's matrix is not positive definite.
            return None
        return self._surface.maximise(self._fit, space, start)

    def is_at_limit(self, value: float, x: Floats) -> bool:
        space = self._space(value)
        return space.ran_off(x[len(x) - len(space.names) :])


class _OfMargins(Constrained):
    """The parameter is linear in the coefficients, so it can take the place of one of them."""

    def __init__(self, fit: Fit, k: int) -> None:
        refuse_regional(fit)
        problem, layout = fit.problem, fit.problem.layout
        margins, first = problem.composite.margins, problem.first_step
        assert isinstance(margins, ParametricMargins)
        assert first is not None
        if problem.choices.joint:
            self.likelihood, self.peak = "pairwise", fit.llf
            best = np.r_[joint_coefficients(fit), fit.estimate.coordinates]
            self._objective, self._lower, self._upper = pairwise_objective(fit, problem.space)
        else:
            self.likelihood, self.peak, best = "first step", first.point.value, first.x
            self._objective, self._lower = first_step_objective(margins), margins.lower_bounds()
            self._upper = np.full(len(best), np.inf)

        row = np.zeros(len(best))
        row[layout.positions] = layout.design.mixing(layout.positions)[k]
        self._logged = bool(layout.design.logged[layout.positions[k]])
        jacobian = row[None] * (fit.params.iloc[k] if self._logged else 1.0)
        self.contrasts = (pairwise_contrasts if problem.choices.joint else margin_contrasts)(
            fit, jacobian
        )
        self.factor = 1 / self.contrasts.diagonalise()[1].item()

        self._pivot = int(np.abs(row).argmax())
        self._unit = row[self._pivot]
        self._others = row / self._unit
        self._others[self._pivot] = 0.0
        self.start = best.copy()
        if np.isfinite(self._lower[self._pivot]):
            self.limits = LOWEST_SHAPE, np.inf

    def maximise(self, value: float, start: Floats) -> Maximum | None:
        lower, upper = self._lower.copy(), self._upper.copy()
        held = (np.log(value) if self._logged else value) / self._unit
        lower[self._pivot] = upper[self._pivot] = held
        return maximise(self._substituted, start, lower, upper, ITERATIONS)

    def _substituted(self, y: Floats, last: bool) -> Point:
        x = y.copy()
        x[self._pivot] -= self._others @ y
        point = self._objective(x, last)
        if not (self._others.any() and point.is_finite()):
            return point
        # Only a formula mixes coefficients, and those are all shared between the sites.
        information = point.information
        change = np.eye(len(information.shared))
        change[information.shared == self._pivot] -= self._others[information.shared]
        information = replace(
            information,
            border=information.border @ change,
            corner=change.T @ information.corner @ change,
        )
        return Point(
            point.value, point.gradient - self._others * point.gradient[self._pivot], information
        )
