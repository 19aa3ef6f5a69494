"""Reductions over runs of consecutive steps, in memory or chunk by chunk."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from spatext.core.arrays import Ints

_LONG_RUN = 2000  # values, beyond which one call for each run beats reduceat's strided loop


def is_lazy(values: object) -> bool:
    """Whether the values are a Dask array."""
    return hasattr(values, "dask")


def run_starts(labels: Ints) -> Ints:
    """Where each run of equal labels begins."""
    return np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))


def reduce_runs(values: Any, labels: Ints, ufunc: np.ufunc, dtype: DTypeLike) -> Any:
    """Reduce the rows of each run of equal `labels` to one. Dask arrays stay lazy."""
    if not is_lazy(values):
        return _reduce(values, labels, ufunc, dtype)
    # Reducing each chunk first means that a long run is never held whole.
    partial, labels = _reduce_chunks(values, labels, ufunc, dtype)
    starts = run_starts(labels)
    if len(starts) == len(labels):
        return partial
    edges = np.cumsum((0, *partial.chunks[0][:-1]))
    aligned = np.unique(starts[np.searchsorted(starts, edges, side="right") - 1])
    rows = tuple(np.diff(aligned, append=len(labels)).tolist())
    return _reduce_chunks(partial.rechunk({0: rows, 1: "auto"}), labels, ufunc, dtype)[0]


def _reduce(values: NDArray[Any], labels: Ints, ufunc: np.ufunc, dtype: DTypeLike) -> NDArray[Any]:
    starts = run_starts(labels)
    if values.size < _LONG_RUN * len(starts):
        return ufunc.reduceat(values, starts, axis=0, dtype=dtype)
    return np.stack(
        [ufunc.reduce(run, axis=0, dtype=dtype) for run in np.split(values, starts[1:])]
    )


def _reduce_chunks(
    values: Any, labels: Ints, ufunc: np.ufunc, dtype: DTypeLike
) -> tuple[Any, Ints]:
    import dask.array

    by_chunk = np.split(labels, np.cumsum(values.chunks[0][:-1], dtype=int))
    kept = [part[run_starts(part)] for part in by_chunk]
    column = dask.array.from_array(labels[:, None], (values.chunks[0], 1))  # type: ignore[no-untyped-call]
    reduced = values.map_blocks(
        _reduce_block,
        column,
        ufunc,
        dtype,
        chunks=(tuple(map(len, kept)), values.chunks[1]),
        meta=np.empty((0, 0), dtype),
    )
    return reduced, np.concatenate(kept)


def _reduce_block(block: Any, column: Ints, ufunc: np.ufunc, dtype: DTypeLike) -> NDArray[Any]:
    """Not a lambda, which would keep lazy data from being pickled."""
    return _reduce(block, column[:, 0], ufunc, dtype)
