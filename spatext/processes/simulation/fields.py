"""All that risk and simulation may ask of a process at some sites."""

from abc import ABC, abstractmethod

import numpy as np

from spatext.core.arrays import Floats, Ints


class Fields(ABC):
    """The joint law at some sites. Draws are logs of unit Fréchet values, one field a row."""

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` independent fields."""

    @abstractmethod
    def draw_given(self, origins: Ints, log_z: Floats, rng: np.random.Generator) -> Floats:
        """A field for each of some sites `origins`, given that it has the value `log_z` there."""

    @abstractmethod
    def draw_series(self, n: int, persistence: float, rng: np.random.Generator) -> Floats:
        """`n` steps that each have this law, and whose extremal index is ``1 - persistence``."""
