"""All that likelihoods, diagnostics and risk may ask about a pair of sites."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from functools import partial
from typing import TypeAlias

import numpy as np

from spatext.core.aliases import moved_name
from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, as_jet, variables

#: Each is one number for all terms, or one a term.
Links: TypeAlias = Sequence[Floats | float]
#: An intensity whose level is exceeded for certain. It stands in for an infinite one.
CERTAIN = 700.0


class Form(Enum):
    """The functions of ``(z1, z2)`` from which the likelihoods are built.

    ``G`` is the pair's distribution function, and subscripts are its partial derivatives.
    """

    LOG_G = auto()
    LOG_G1 = auto()
    LOG_G12 = auto()
    #: For the Rootzén–Tajvidi limit, which only a max-stable law ``G = exp(-V)`` has.
    LOG_MINUS_V1 = auto()
    LOG_MINUS_V12 = auto()


class Order(Enum):
    """The derivatives that a caller needs."""

    VALUE = auto()
    #: First and second derivatives in the links alone.
    LINK = auto()
    #: All first derivatives, and the second ones that involve a link.
    CROSS = auto()
    ALL = auto()


def log_frechet_density(log_z: Number) -> Number:
    return -(np.exp(-log_z) + 2 * log_z)


class Copula(ABC):
    """A symmetric law of two unit Fréchet values. Its parameters at a lag are its `links`."""

    @abstractmethod
    def formula(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        """One form, in arithmetic that jets can pass through."""

    def on_jets(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        """`formula` by the quickest way, for a law that is built on this one."""
        return self.formula(form, log_z1, log_z2, links)

    @abstractmethod
    def both_exceed(self, first: Floats, second: Floats, links: Links) -> Floats:
        """The chance that both sites exceed levels of which ``1 / z`` is `first` and `second`."""

    def limiting_chi(self, links: Links) -> Floats:
        """The limit of `chi` at ever rarer levels."""
        return np.zeros(np.shape(links[0]))

    def chi(self, links: Links, tail: float) -> Floats:
        """The chance that one site is in its top share `tail`, given that the other is."""
        if not tail:
            return self.limiting_chi(links)
        shape = np.broadcast_shapes(*map(np.shape, links))
        flat = [np.broadcast_to(x, shape).ravel() if np.ndim(x) else x for x in links]
        intensity = np.full(math.prod(shape), -math.log1p(-tail))
        return self.both_exceed(intensity, intensity, flat).reshape(shape) / tail

    def coefficient_at(self, links: Links, tail: float) -> Floats:
        """The extremal coefficient of a max-stable pair that agrees with this one at a level.

        Notes
        -----
        With ``u = 1 - tail`` it is ``log C(u, u) / log u``, and two less it is the ``χ(u)`` of
        Coles, Heffernan and Tawn (1999).
        """
        if not tail:
            return 2 - self.limiting_chi(links)
        return np.asarray(np.log1p(tail * (self.chi(links, tail) - 2)) / math.log1p(-tail))

    def evaluate(
        self, form: Form, log_z1: Floats, log_z2: Floats, links: Links, order: Order
    ) -> Jet:
        """One form, term by term, with its derivatives.

        With ``k`` links, the jet's variables are the links (``0`` to ``k - 1``), ``log_z1``
        (``k``) and ``log_z2`` (``k + 1``).
        """
        return self.evaluate_plainly(form, log_z1, log_z2, links, order)

    def evaluate_plainly(
        self,
        form: Form,
        log_z1: Floats,
        log_z2: Floats,
        links: Links,
        order: Order,
    ) -> Jet:
        """`evaluate` by the chain rule in log space, which is slow and never underflows."""
        inputs: list[Number] = [*links, log_z1, log_z2]
        if order is Order.LINK:
            inputs[:-2] = variables(links)
        elif order is not Order.VALUE:
            inputs = variables(inputs, len(links) if order is Order.CROSS else None)
        return as_jet(self.formula(form, inputs[-2], inputs[-1], inputs[:-2]))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


__getattr__ = partial(moved_name, __name__)
