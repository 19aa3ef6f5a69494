"""Laws for importance sampling, under which rare fields are common.

A value's depth is ``-log`` of the chance of exceeding it. Proposals lift one site, or a set of
them, to a random share of the depths that matter, and so serve events of any extent. Each field is
weighed against the mixture of all the ways in which it could have been drawn.

References
----------
Owen, A. and Zhou, Y. (2000). Safe and effective importance sampling. Journal of the American
Statistical Association 95, 135-143.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spatext.core.arrays import Bools, Floats
from spatext.processes.laws.inverted import depth


class Ladder(NamedTuple):
    """A random share, which is uniform on one of some `spans`. One of them starts at 0."""

    spans: tuple[tuple[float, float], ...]

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        low, high = np.array(self.spans)[rng.integers(len(self.spans), size=n)].T
        return np.asarray(high - (high - low) * rng.random(n))

    def log_ratio(self, reached: Floats, exponents: Floats, chances: Floats) -> Floats:
        """The log density ratio of a law that conditions on one of some events, by its `chances`.

        An event has the chance ``exp(-share * exponent)``, and holds in a field up to the share
        that it has `reached`: (fields, events).
        """
        reached = np.minimum(reached, max(high for _, high in self.spans))
        top = (reached * exponents).max(axis=1, keepdims=True)
        total = np.zeros(len(reached))
        for low, high in self.spans:
            end = np.minimum(reached, high)
            integral = np.exp(end * exponents - top) * -np.expm1(
                np.minimum(low - end, 0) * exponents
            )
            total += integral @ (chances / (exponents * (high - low) * len(self.spans)))
        return np.asarray(top[:, 0] + np.log(np.maximum(total, 1e-300)))


class Aim(NamedTuple):
    """Where rare fields are wanted."""

    #: At each site, ``1 / z`` of the level that matters.
    intensities: Floats
    #: The chance with which each site is the one to be lifted alone.
    origins: Floats
    #: (sets, sites): those to be lifted together. There may be none.
    sets: Bools
    #: The shares of the levels' depths to which they are lifted.
    ladder: Ladder
    #: The number of fields.
    draws: int

    @property
    def depths(self) -> Floats:
        return np.asarray(depth(-np.log(np.clip(self.intensities, 1e-40, 5.0))))


class Proposal(NamedTuple):
    draw: Callable[[int], Floats]
    #: The log of its density over the process's, at some fields. A second row has it again, with
    #: any constant that had to be simulated moved by its Monte Carlo error.
    log_ratio: Callable[[Floats], Floats]


def either(first: Proposal, second: Proposal, rng: np.random.Generator) -> Proposal:
    """Their equal mixture."""

    def draw(n: int) -> Floats:
        count = int(np.clip(rng.binomial(n, 0.5), 1, n - 1))
        return rng.permutation(np.vstack([first.draw(count), second.draw(n - count)]))

    def log_ratio(log_z: Floats) -> Floats:
        return np.asarray(np.logaddexp(first.log_ratio(log_z), second.log_ratio(log_z)) - np.log(2))

    return Proposal(draw, log_ratio)
