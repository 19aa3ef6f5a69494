"""All that risk and simulation may ask of a process at some sites."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spatext.core.arrays import Floats, Ints


class Proposal(NamedTuple):
    """A law for importance sampling."""

    draw: Callable[[int], Floats]
    #: The log of its density over the process's, at some fields. A second row has it again, with
    #: any constant that had to be simulated moved by its Monte Carlo error.
    log_ratio: Callable[[Floats], Floats]


class Fields(ABC):
    """The joint law at some sites. Draws are logs of unit Fréchet values, one field a row."""

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` independent fields."""

    @abstractmethod
    def draw_given(self, origins: Ints, log_z: Floats, rng: np.random.Generator) -> Floats:
        """A field for each of some sites `origins`, given that it has the value `log_z` there."""

    def draw_series(self, n: int, persistence: float, rng: np.random.Generator) -> Floats:
        """`n` steps that each have this law, and whose extremal index is ``1 - persistence``.

        A step repeats the one before it with the chance `persistence`. Only a max-stable law
        survives the smoother way of taking the larger of a new and a decayed field.
        """
        if not persistence:
            return self.draw(n, rng)
        spell = np.r_[0, np.cumsum(rng.random(n - 1) >= persistence)]
        return self.draw(int(spell[-1]) + 1, rng)[spell]

    def widespread(self, tails: Floats, rng: np.random.Generator) -> Proposal | None:
        """A way to draw fields that come near the top shares `tails` at all the sites at once.

        Where dependence fades, fields given one site's value seldom do.
        """
        return None
