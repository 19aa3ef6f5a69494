"""A negative Hessian in which each site's own coefficients meet only the shared ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.margins.design import Design

#: The smallest eigenvalue, with the diagonal scaled to 1, that counts as positive.
_SINGULAR = 1e-10


@dataclass(frozen=True)
class Inverse:
    """The inverse as ``blocks`` at the `own` positions plus ``loadings.T @ corner @ loadings``.

    Where the curvature is not `definite`, this inverts a positive matrix like it, so that a
    Newton step still goes uphill. Rows and columns of held coefficients are zero.
    """

    own: Ints  # (sites, k)
    blocks: Floats  # (sites, k, k)
    loadings: Floats  # (shared, size)
    corner: Floats  # (shared, shared)
    definite: bool

    def __matmul__(self, vector: Floats) -> Floats:
        product = self.loadings.T @ (self.corner @ (self.loadings @ vector))
        product[self.own] += np.einsum("sab,sb->sa", self.blocks, vector[self.own])
        return product


@dataclass(frozen=True)
class Information:
    """Blocks for the positions `own`, a corner for the positions `shared`, and their border.

    Notes
    -----
    The observed information is ``[[D, B], [B', C]]`` with a block-diagonal ``D``. It is inverted
    through the Schur complement ``C - B' D⁻¹ B``, which has only the shared coefficients.
    """

    own: Ints  # (sites, k)
    shared: Ints
    blocks: Floats  # (sites, k, k)
    border: Floats  # (sites, k, shared)
    corner: Floats

    @classmethod
    def dense(cls, matrix: Floats) -> Information:
        n = len(matrix)
        nowhere = np.empty((0, 0), dtype=int)
        return cls(nowhere, np.arange(n), np.empty((0, 0, 0)), np.empty((0, 0, n)), matrix)

    @classmethod
    def from_sites(cls, design: Design, blocks: Floats) -> Information:
        """From each site's part of the matrix, over the columns of a design."""
        own, shared = design.local, ~design.local
        return cls(
            design.index[:, own],
            design.index[0, shared],
            blocks[:, own][:, :, own],
            blocks[:, own][:, :, shared],
            blocks[:, shared][:, :, shared].sum(axis=0),
        )

    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.blocks, self.border, self.corner))

    def largest(self) -> float:
        """The size of the largest entry."""
        return float(max(np.abs(part).max(initial=0.0) for part in (self.blocks, self.corner)))

    def invert(self, held: Bools) -> Inverse:
        """The inverse over the coefficients that are not held, in time linear in the sites."""
        loadings = np.zeros((len(self.shared), len(held)))
        loadings[np.arange(len(self.shared)), self.shared] = 1.0
        blocks, corner, blocks_definite = self.blocks, self.corner, True
        if self.own.size:
            blocks, blocks_definite = _positive_inverse(self.blocks, held[self.own])
            coupling = blocks @ self.border
            corner = corner - np.einsum("skg,skh->gh", self.border, coupling)
            loadings[:, self.own] = -np.moveaxis(coupling, 2, 0)
        corner, corner_definite = _positive_inverse(corner, held[self.shared])
        return Inverse(self.own, blocks, loadings, corner, blocks_definite and corner_definite)


def _positive_inverse(matrices: Floats, held: Bools) -> tuple[Floats, bool]:
    if not matrices.size:
        return matrices, True
    free = ~(held[..., :, None] | held[..., None, :])
    matrices = np.where(free, matrices, np.eye(held.shape[-1]))
    diagonal = np.abs(np.diagonal(matrices, axis1=-2, axis2=-1))
    scale = 1 / np.sqrt(np.maximum(diagonal, 1e-100))
    values, vectors = np.linalg.eigh(matrices * scale[..., :, None] * scale[..., None, :])
    vectors = vectors * scale[..., :, None]
    weighted = vectors / np.maximum(np.abs(values), _SINGULAR)[..., None, :]
    return free * (weighted @ np.swapaxes(vectors, -1, -2)), bool(values.min() > _SINGULAR)
