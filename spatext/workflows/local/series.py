"""The whole series of a few sites at a time, from an array in memory or a lazy one."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import IO, Any

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.memory import format_bytes, memory_limit
from spatext.core.notes import option
from spatext.core.progress import progress
from spatext.core.text import printable
from spatext.data import Geometry
from spatext.data.groups import is_lazy

_TILE = 64  # sites
_MOST_READ_BYTES = 256e6


@contextmanager
def series_of(values: Any, sites: Geometry, needed: Ints) -> Iterator[Callable[[Ints], Floats]]:
    """A function from some of the `needed` sites to their values, of shape (steps, sites).

    Providers store data by time, so that the series of any one site costs a reading of them all.
    A lazy array is therefore read once, into a temporary file that is arranged by place.
    """
    if not is_lazy(values):
        yield lambda chosen: np.ascontiguousarray(values[:, chosen])
        return
    size, folder = len(values) * len(needed) * values.dtype.itemsize, tempfile.gettempdir()
    if size > (free := shutil.disk_usage(folder).free):
        raise DataError(
            f"Local fits of these lazy data need {format_bytes(size)} of temporary space, and "
            f"{printable(folder)} has {format_bytes(free)}. Set the environment variable TMPDIR "
            f"to a larger disk, or take a smaller region with {option('bbox')}."
        )
    with tempfile.TemporaryFile() as file:
        yield _Tiles(file, values, sites, needed).read


class _Tiles:
    """A file of tiles, each of which holds the whole series of a few nearby sites."""

    def __init__(self, file: IO[bytes], values: Any, sites: Geometry, needed: Ints) -> None:
        self._file, self._lock = file, Lock()
        self._n_steps, self._dtype = len(values), values.dtype
        self._tile, self._column = np.full((2, len(sites)), -1)
        self._extents: list[tuple[int, int]] = []  # each tile's first byte, and its sites
        self._end = 0
        most = min(_MOST_READ_BYTES, memory_limit() / 8) / values.dtype.itemsize
        reads = []
        for columns in _spans(values.chunks[1], most / max(values.chunks[0])):
            inside = needed[(needed >= columns.start) & (needed < columns.stop)]
            if inside.size:
                tiles = self._lay_out(inside, sites)
                spans = _spans(values.chunks[0], most / (columns.stop - columns.start))
                reads += [(rows, columns, inside, tiles) for rows in spans]
        for rows, columns, inside, tiles in progress(reads, len(reads), "Reading"):
            block = values[rows, columns]
            if len(inside) < block.shape[1]:
                block = block[:, inside - columns.start]
            self._write(np.asarray(block, self._dtype), rows.start, tiles)
        file.flush()

    def read(self, chosen: Ints) -> Floats:
        values = np.empty((self._n_steps, len(chosen)), self._dtype)
        for tile in np.unique(self._tile[chosen]):
            start, width = self._extents[tile]
            with self._lock:
                self._file.seek(start)
                raw = self._file.read(self._n_steps * width * self._dtype.itemsize)
            here = self._tile[chosen] == tile
            block = np.frombuffer(raw, self._dtype).reshape(-1, width)
            values[:, here] = block[:, self._column[chosen[here]]]
        return values

    def _lay_out(self, inside: Ints, sites: Geometry) -> dict[int, Ints]:
        """New tiles for some sites: the places among those of each tile's sites."""
        order, tiles = sites.take(inside).order_by_place(), {}
        for places in np.split(order, range(_TILE, len(order), _TILE)):
            tiles[len(self._extents)] = places
            self._tile[inside[places]] = len(self._extents)
            self._column[inside[places]] = np.arange(len(places))
            self._extents.append((self._end, len(places)))
            self._end += self._n_steps * len(places) * self._dtype.itemsize
        return tiles

    def _write(self, block: Floats, first_step: int, tiles: dict[int, Ints]) -> None:
        for tile, places in tiles.items():
            start, width = self._extents[tile]
            self._file.seek(start + first_step * width * self._dtype.itemsize)
            self._file.write(block.take(places, axis=1).tobytes())


def _spans(chunks: tuple[int, ...], longest: float) -> list[slice]:
    """Runs of whole chunks, each at most `longest` unless it is a single chunk."""
    spans, start, stop = [], 0, 0
    for length in chunks:
        if stop > start and stop + length - start > longest:
            spans.append(slice(start, stop))
            start = stop
        stop += length
    return [*spans, slice(start, stop)]
