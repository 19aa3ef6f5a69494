"""What the likelihoods need of a bivariate max-stable law."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from typing import ClassVar

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, as_jet, variables
from spatext.processes.laws import kernel as kernels


class Form(Enum):
    """The functions of ``(z1, z2)`` from which the likelihoods are built."""

    V = auto()
    LOG_G1 = auto()
    LOG_G12 = auto()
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


class PairLaw(ABC):
    """A symmetric bivariate max-stable law with unit Fréchet margins.

    ``F = -z1² V1`` depends on ``x = log(z2/z1)`` alone and is a distribution function of it. A law
    gives ``log F`` and the logarithm of its density ``f``, and the rest follows from
    ``V = F(x)/z1 + F(-x)/z2`` and ``-V12 = f(x)/(z1² z2)``.
    """

    #: Whether ``-V12`` carries all the mass, so that the uncensored limit law has a density.
    has_uncensored_density: ClassVar[bool] = False
    #: The law's fast path, if it has one.
    kernel: ClassVar[type[kernels.Kernel] | None] = None

    @abstractmethod
    def log_cdf(self, x: Number, links: Sequence[Number]) -> Number:
        """``log F(x)``."""

    @abstractmethod
    def log_pdf(self, x: Number, links: Sequence[Number]) -> Number:
        """``log f(x)``."""

    @abstractmethod
    def extremal_coefficient(self, links: Sequence[Floats | float]) -> Floats:
        """``V(1, 1)``, complete dependence included."""

    def evaluate(
        self,
        form: Form,
        log_z1: Floats,
        log_z2: Floats,
        links: Sequence[Floats | float],
        order: Order,
    ) -> Jet:
        """One form, term by term, with its derivatives.

        With ``k`` links, the jet's variables are the links (``0`` to ``k - 1``), ``log_z1``
        (``k``) and ``log_z2`` (``k + 1``).
        """
        if self.kernel is None:
            return self.evaluate_plainly(form, log_z1, log_z2, links, order)
        with np.errstate(all="ignore"):
            kernel = self.kernel(log_z1, log_z2, links, order is not Order.VALUE)
            jet = _assemble(kernel, form, order)
        if kernel.unsafe is not None:
            terms = np.flatnonzero(kernel.unsafe)
            own = [link[terms] if np.ndim(link) else link for link in links]  # type: ignore[index]
            plain = self.evaluate_plainly(form, log_z1[terms], log_z2[terms], own, order)
            jet.value[terms] = plain.value
            for i, derivative in jet.first.items():
                derivative[terms] = plain.d(i)
            for (i, j), derivative in jet.second.items():
                derivative[terms] = plain.d2(i, j)
        return jet

    def evaluate_plainly(
        self,
        form: Form,
        log_z1: Floats,
        log_z2: Floats,
        links: Sequence[Floats | float],
        order: Order,
    ) -> Jet:
        """`evaluate` by the chain rule in log space, which is slow and never underflows."""
        inputs: list[Number] = [*links, log_z1, log_z2]
        if order is Order.LINK:
            inputs[:-2] = variables(links)
        elif order is not Order.VALUE:
            inputs = variables(inputs, len(links) if order is Order.CROSS else None)
        return as_jet(self._formula(form, inputs[-2], inputs[-1], inputs[:-2]))

    def _formula(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        x = log_z2 - log_z1
        if form is Form.LOG_MINUS_V12:
            return self.log_pdf(x, links) - 2 * log_z1 - log_z2
        first = self.log_cdf(x, links) - log_z1
        if form is Form.LOG_MINUS_V1:
            return first - log_z1
        second = self.log_cdf(-x, links) - log_z2
        v = np.exp(first) + np.exp(second)
        if form is Form.V:
            return v
        if form is Form.LOG_G1:
            return first - log_z1 - v
        both = np.logaddexp(first + second, self.log_pdf(x, links) - log_z1)
        return both - log_z1 - log_z2 - v

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def _assemble(kernel: kernels.Kernel, form: Form, order: Order) -> Jet:
    """One form from a kernel's pieces."""
    if form is Form.V:
        jet, extend, powers = kernel.v(), kernels.extend_v, 0
    elif form is Form.LOG_G12:
        jet, extend, powers = kernel.log_both(), kernels.extend_log_both, 2
    elif form is Form.LOG_MINUS_V12:
        jet, extend, powers = kernel.log_c(), kernels.extend_log_c, 2
    else:
        jet, extend, powers = kernel.log_p(), kernels.extend_log_p, 1
    v = kernel.v() if form in (Form.LOG_G1, Form.LOG_G12) else None

    for log_z in (kernel.log_z1, kernel.log_z2)[:powers]:
        jet.value -= log_z
    if form is Form.LOG_MINUS_V1 and (faint := np.abs(jet.value) < 1e-6).any():
        # The log of a distribution function that is all but 1 has lost its digits.
        kernel.distrust(faint)
    if order in (Order.CROSS, Order.ALL):
        slopes, full = kernel.slopes(), order is Order.ALL
        jet.depth = len(slopes) + 2 * full
        extend(jet, kernel, slopes, full)
        if v is not None:
            kernels.extend_v(v, kernel, slopes, full)
        for k in range(powers):
            jet.first[len(slopes) + k] -= 1
    if v is not None:
        jet.value -= v.value
        for i, derivative in v.first.items():
            jet.first[i] -= derivative
        for pair, derivative in v.second.items():
            jet.second[pair] -= derivative
    return jet
