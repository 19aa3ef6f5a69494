"""The fast path of a pair law: hand-derived derivatives on the natural scale.

A kernel works with three positive pieces of each term,

    ``p = -z1 V1``,  ``q = -z2 V2``,  ``c = -z1 z2 V12``,

so that ``V = p + q`` and ``z1 z2 G12 = (p q + c) G``. It differentiates them in the links. The
derivatives in ``log z1`` and ``log z2`` then follow from homogeneity, the same for every law.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from spatext.core.arrays import Bools, Floats
from spatext.core.derivatives import Jet

#: Below this a piece, or a product in its derivatives, may have underflowed.
TINY = 1e-250


_T = TypeVar("_T")

# glibc hands freed memory back to the system, and faults it in again for the next chunk, until it
# has seen one large block freed (mallopt(3), M_MMAP_THRESHOLD). Until then a kernel takes about
# four times as long. This block is never touched, so it costs nothing.
np.empty(2**21)


class lazy(Generic[_T]):
    """`functools.cached_property` without the lock by which Python 3.11 makes threads queue."""

    def __init__(self, compute: Callable[[Any], _T]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type) -> _T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value


class Gradients(NamedTuple):
    """The derivatives in one link of ``p``, ``q``, ``log c`` and ``g``."""

    p: Floats
    q: Floats
    log_c: Floats
    g: Floats


class Kernel(ABC):
    """The pieces of some terms. Each jet that it returns is new, and is in the links alone.

    Attributes
    ----------
    unsafe : ndarray of bool, or None
        The terms that the natural scale cannot hold, whose results must be replaced.
    """

    p: lazy[Floats]
    q: lazy[Floats]
    c: lazy[Floats]

    def __init__(
        self,
        log_z1: Floats,
        log_z2: Floats,
        links: Sequence[Floats | float],
        derivatives: bool,
    ) -> None:
        self.log_z1, self.log_z2, self.derivatives = log_z1, log_z2, derivatives
        self.unsafe: Bools | None = None
        self.prepare(*links)

    @abstractmethod
    def prepare(self, *links: Floats | float) -> None:
        """Compute what all forms share."""

    @abstractmethod
    def v(self) -> Jet:
        """``p + q``."""

    @abstractmethod
    def log_p(self) -> Jet:
        """``log p``."""

    @abstractmethod
    def log_c(self) -> Jet:
        """``log c``."""

    @abstractmethod
    def log_both(self) -> Jet:
        """``log(p q + c)``."""

    @abstractmethod
    def g(self) -> Floats:
        """``g``, the derivative of ``log c`` in ``log z2``."""

    @abstractmethod
    def g_gradient(self) -> Floats:
        """The derivative of ``g`` in ``log z2``."""

    @abstractmethod
    def gradients(self) -> Sequence[Gradients]:
        """The first derivatives in each link."""

    def log(self, piece: Floats) -> Floats:
        """The log of `piece`, noting where it has underflowed."""
        self.distrust_tiny(piece)
        return np.log(piece)

    def distrust_tiny(self, piece: Floats) -> None:
        """Note the terms at which `piece` may have underflowed."""
        if not piece.min(initial=1.0) > TINY:
            self.distrust(~(piece > TINY))

    def distrust(self, terms: Bools) -> None:
        """Add `terms` to those that are unsafe."""
        self.unsafe = terms if self.unsafe is None else self.unsafe | terms


def link_jet(value: Floats, first: Floats | None = None, second: Floats | None = None) -> Jet:
    """The jet of a law with one link."""
    if first is None or second is None:
        return Jet(value, {}, {}, 0)
    return Jet(value, {0: first}, {(0, 0): second}, 1)


def extend_v(jet: Jet, kernel: Kernel, gradients: Sequence[Gradients], full: bool) -> None:
    """Add the derivatives in ``log z1`` and ``log z2`` to `Kernel.v`."""
    one, two = len(gradients), len(gradients) + 1
    jet.first |= {one: -kernel.p, two: -kernel.q}
    for link, gradient in enumerate(gradients):
        jet.second |= {(link, one): -gradient.p, (link, two): -gradient.q}
    if full:
        c = kernel.c
        jet.second |= {(one, one): kernel.p + c, (one, two): -c, (two, two): kernel.q + c}


def extend_log_p(jet: Jet, kernel: Kernel, gradients: Sequence[Gradients], full: bool) -> None:
    """Add the derivatives in ``log z1`` and ``log z2`` to `Kernel.log_p`."""
    ratio = kernel.c / kernel.p
    mixed = [ratio * (gradient.log_c - jet.first[link]) for link, gradient in enumerate(gradients)]
    _extend_by_ratio(jet, ratio, mixed, ratio * (kernel.g() - ratio) if full else None)


def extend_log_c(jet: Jet, kernel: Kernel, gradients: Sequence[Gradients], full: bool) -> None:
    """Add the derivatives in ``log z1`` and ``log z2`` to `Kernel.log_c`."""
    mixed = [gradient.g for gradient in gradients]
    _extend_by_ratio(jet, kernel.g(), mixed, kernel.g_gradient() if full else None)


def extend_log_both(jet: Jet, kernel: Kernel, gradients: Sequence[Gradients], full: bool) -> None:
    """Add the derivatives in ``log z1`` and ``log z2`` to `Kernel.log_both`."""
    one, two = len(gradients), len(gradients) + 1
    p, q, c, g = kernel.p, kernel.q, kernel.c, kernel.g()
    share = c / (p * q + c)
    tilt = p - q - g
    tilted = share * tilt
    jet.first |= {one: tilted - 1, two: share - tilted - 1}
    for link, gradient in enumerate(gradients):
        share_link = share * (gradient.log_c - jet.first[link])
        mixed = share_link * tilt + share * (gradient.p - gradient.q - gradient.g)
        jet.second |= {(link, one): mixed, (link, two): share_link - mixed}
    if full:
        hessian = 2 * c - kernel.g_gradient()
        share_two = share * (g - jet.first[two])
        mixed = share_two * tilt + share * (q + hessian)
        jet.second[one, one] = -(tilted * (g + tilted) + share * (p + hessian))
        jet.second |= {(one, two): mixed, (two, two): share_two - mixed}


def _extend_by_ratio(
    jet: Jet, gradient: Floats, mixed: list[Floats], hessian: Floats | None
) -> None:
    """For ``f(x) - log z1``, given the derivatives of ``f`` in ``x = log(z2/z1)``."""
    one, two = len(mixed), len(mixed) + 1
    jet.first |= {one: -1 - gradient, two: gradient}
    for link, derivative in enumerate(mixed):
        jet.second |= {(link, one): -derivative, (link, two): derivative}
    if hessian is not None:
        jet.second |= {(one, one): hessian, (one, two): -hessian, (two, two): hessian.copy()}
