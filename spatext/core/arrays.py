"""Names for the array types used in annotations."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


_BATCH_VALUES = 2**20


def column_batches(positions: Ints, n_steps: int) -> Iterator[Ints]:
    """The positions, few enough at a time for their series to take little memory."""
    batch = max(1, _BATCH_VALUES // n_steps)
    return (positions[start : start + batch] for start in range(0, len(positions), batch))
