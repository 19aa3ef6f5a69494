"""Newton's method within a box, for coordinates of order one."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from spatext.core.arrays import Bools, Floats
from spatext.likelihood.information import Information, Inverse

_TOLERANCE = 1e-6
_LAST_BUT_ONE = 1e-3  # convergence is quadratic, so the step after one this short is tolerable
_LONGEST_STEP = 1.5
_HALVINGS = 30
_ROUNDING = 1e-14
_FLAT_STEPS = 3
_RIDGE_MARGIN = 100.0


class Stop(Enum):
    """Why the search ended."""

    CONVERGED = "converged"
    SINGULAR = "singular"
    EXHAUSTED = "exhausted"
    STUCK = "stuck"


@dataclass(frozen=True)
class Point:
    """An objective's value and derivatives, and whatever else the caller wants back."""

    value: float
    gradient: Floats
    information: Information
    detail: Any = None
    #: The coordinates that have no effect here. They stay put, like those on a bound.
    idle: Bools | bool = False

    def is_finite(self) -> bool:
        finite = np.isfinite(self.value) and np.isfinite(self.gradient).all()
        return bool(finite) and self.information.is_finite()


#: Called with the coordinates, and whether this evaluation is likely to be the last.
Objective = Callable[[Floats, bool], Point]


@dataclass(frozen=True)
class Maximum:
    """Where the search ended. `held` coordinates sit on a bound that the gradient points past."""

    x: Floats
    point: Point
    inverse: Inverse
    held: Bools
    stop: Stop
    iterations: int


def maximise(
    objective: Objective, start: Floats, lower: Floats, upper: Floats, maxiter: int
) -> Maximum | None:
    """Climb from `start`; None if the objective is not finite there.

    Convergence is judged by the length of the Newton step alone. A small gradient would not do,
    since the likelihood is flat toward independence.

    Notes
    -----
    The step is ``H⁻¹ g``, for the gradient ``g`` and the negative Hessian ``H`` of the coordinates
    that no bound holds. It is halved until Armijo's condition is met.

    References
    ----------
    Nocedal, J. and Wright, S. J. (2006). Numerical Optimization, second edition, chapter 3.
    """
    with np.errstate(all="ignore"):
        x = np.clip(start, lower, upper)
        point = objective(x, not x.size)
        if not point.is_finite():
            return None
        iterations = flat_steps = 0
        while True:
            step, inverse, held = _direction(x, point, lower, upper)
            length = np.abs(step).max(initial=0.0)
            # The floor follows the curvature, so that tiny weights do not pass for flatness.
            noise = _ROUNDING * (abs(point.value) + min(point.information.largest(), 1.0))
            flat_steps = flat_steps + 1 if point.gradient @ step < 100 * noise else 0
            if length < _TOLERANCE and inverse.definite and _is_peak(point, inverse, held):
                stop = Stop.CONVERGED
            elif flat_steps > _FLAT_STEPS or (length < _TOLERANCE and not inverse.definite):
                stop = Stop.SINGULAR
            elif iterations >= maxiter:
                stop = Stop.EXHAUSTED
            elif found := _line_search(objective, x, point, step, lower, upper, noise):
                x, point = found
                iterations += 1
                continue
            else:
                stop = Stop.STUCK if inverse.definite else Stop.SINGULAR
            return Maximum(x, point, inverse, held, stop, iterations)


def _is_peak(point: Point, inverse: Inverse, held: Bools) -> bool:
    """Whether the weakest curvature is the objective's own.

    Just beside a level ridge that curves, the curvature along it is about as large as the gradient
    that is left, and can look definite. Further steps shrink both.
    """
    if not inverse.corner.any():
        return True
    left = np.abs(point.gradient[~held]).max()
    floor = max(_RIDGE_MARGIN * left, 100 * _ROUNDING * np.abs(point.information.corner).max())
    return bool(floor * np.diag(inverse.corner).max() < 1)


def _direction(
    x: Floats, point: Point, lower: Floats, upper: Floats
) -> tuple[Floats, Inverse, Bools]:
    def leaving(direction: Floats) -> Bools:
        return ((x <= lower) & (direction < 0)) | ((x >= upper) & (direction > 0))

    held = leaving(point.gradient) | point.idle
    while True:
        inverse = point.information.invert(held)
        step = inverse @ point.gradient
        if not leaving(step).any():
            return step, inverse, held
        held = held | leaving(step)


def _line_search(
    objective: Objective,
    x: Floats,
    point: Point,
    step: Floats,
    lower: Floats,
    upper: Floats,
    noise: float,
) -> tuple[Floats, Point] | None:
    length = np.abs(step).max()
    room = np.where(step > 0, upper - x, x - lower)
    first_bound = (room[step != 0] / np.abs(step[step != 0])).min(initial=np.inf) * (1 + 1e-12)
    share = min(1.0, _LONGEST_STEP / length)
    for _ in range(_HALVINGS):
        trial = np.clip(x + share * step, lower, upper)
        reached = objective(trial, length < _LAST_BUT_ONE)
        gain = 1e-4 * max(point.gradient @ (trial - x), 0.0)
        if reached.is_finite() and reached.value >= point.value + gain - 10 * noise:
            return trial, reached
        # Landing on a bound, rather than creeping toward it, lets the next step run along it.
        share = first_bound if share / 2 < first_bound < share else share / 2
    return None
