"""Lag vectors, and their lengths as a process measures them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number

#: Stands for log 0: its powers vanish as they should, and derivatives times it stay finite.
LOG_ZERO = -1e30


class Lags:
    """Lag vectors, shape ``(..., 2)``, and what every evaluation of a link needs of them."""

    def __init__(self, vectors: Floats) -> None:
        self.vectors = np.asarray(vectors, dtype=float)

    @cached_property
    def log_lengths(self) -> Floats:
        x, y = self.vectors[..., 0], self.vectors[..., 1]
        squares = x * x + y * y
        logs = np.log(squares, out=np.full(squares.shape, 2 * LOG_ZERO), where=squares != 0)
        return np.asarray(0.5 * logs)

    @cached_property
    def directions(self) -> tuple[Floats, Floats, Floats]:
        """``cos²``, ``sin²`` and ``2 cos sin`` of each lag's angle; a zero lag points east."""
        x, y = self.vectors[..., 0], self.vectors[..., 1]
        x = np.where((x == 0) & (y == 0), 1.0, x)
        squares = x * x + y * y
        return x * x / squares, y * y / squares, 2 * x * y / squares


@dataclass(frozen=True)
class Metric:
    """The length ``sqrt(h' M h) / scale`` of a lag ``h``.

    `matrix` holds ``M11``, ``M22`` and ``M12``, or None for the identity.
    """

    log_scale: Number
    matrix: tuple[Number, Number, Number] | None = None

    def log_lengths(self, lags: Lags) -> Number:
        plain = lags.log_lengths - self.log_scale
        if self.matrix is None:
            return plain
        (xx, yy, xy), (m11, m22, m12) = lags.directions, self.matrix
        return 0.5 * np.log(m11 * xx + m22 * yy + m12 * xy) + plain

    def axes(self) -> tuple[float, float]:
        """The shortest and the longest lag of length 1."""
        m11, m22, m12 = self.matrix or (1.0, 1.0, 0.0)
        small, large = np.linalg.eigvalsh([[m11, m12], [m12, m22]])
        scale = np.exp(self.log_scale)
        return float(scale / np.sqrt(large)), float(scale / np.sqrt(small))
