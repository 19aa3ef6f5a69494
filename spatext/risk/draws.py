"""What all simulated answers share: the number of draws, and the Monte Carlo error."""

from __future__ import annotations

from typing import Any

import numpy as np

from spatext.core.arguments import check_count, generator
from spatext.core.arrays import Floats
from spatext.core.memory import require_memory
from spatext.core.notes import Note, about_answers
from spatext.data import Geometry
from spatext.processes.simulation.series import on_a_plane

#: The draws fall into independent batches.
BATCHES = 16
_DEFAULT_VALUES, _FEWEST_DRAWS, _MOST_DRAWS = 400_000, 1_600, 32_000
_TOLERATED_ERROR = 0.1


class Draws:
    """A checked number of draws at some sites, which have `weights` that sum to 1."""

    def __init__(self, geometry: Geometry, weights: Floats, draws: Any, rng: Any) -> None:
        n_sites = len(geometry)
        if draws is None:
            draws = min(max(_DEFAULT_VALUES // n_sites, _FEWEST_DRAWS), _MOST_DRAWS)
        self.draws = BATCHES * (check_count("draws", draws, 10 * BATCHES) // BATCHES)
        self.rng, self.weights = generator(rng), weights
        require_memory(
            n_sites * (120 * self.draws + 60 * n_sites),
            f"Drawing {self.draws:,} storms at {n_sites:,} sites",
            "Ask for fewer sites or fewer draws",
        )
        self.positions = on_a_plane(geometry)


def batch_error(batches: Floats) -> Floats:
    """The Monte Carlo standard error of the mean over the first axis."""
    # The squares of very small chances would underflow.
    unit = np.ldexp(1.0, np.frexp(abs(batches).max(axis=0))[1])
    return np.asarray(unit * (batches / unit).std(axis=0, ddof=1) / np.sqrt(len(batches)))


def precision_notes(relative_error: Floats, what: str, draws: int) -> list[Note]:
    worst = float(np.max(relative_error))
    return [] if worst <= _TOLERATED_ERROR else [about_answers.imprecise(what, worst, draws)]
