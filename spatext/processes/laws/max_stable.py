"""What a max-stable pair adds to a copula: the exponent function and the extremal coefficient."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, compose, value_of
from spatext.processes.laws import kernel as kernels
from spatext.processes.laws.base import CERTAIN, Copula, Form, Links, Order


class MaxStableLaw(Copula):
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
    def extremal_coefficient(self, links: Links) -> Floats:
        """``V(1, 1)``, complete dependence included."""

    def limiting_chi(self, links: Links) -> Floats:
        return 2 - self.extremal_coefficient(links)

    def coefficient_at(self, links: Links, tail: float) -> Floats:
        return self.extremal_coefficient(links)

    def both_exceed(self, first: Floats, second: Floats, links: Links) -> Floats:
        first, second = np.minimum(first, CERTAIN), np.minimum(second, CERTAIN)
        # `shared` is the intensity of the storms that exceed at both sites.
        shared = np.minimum(first, second)
        partly = (self.extremal_coefficient(links) > 1 + 1e-12) & (shared > 0)
        if partly.any():
            own = [np.broadcast_to(x, partly.shape)[partly] if np.ndim(x) else x for x in links]
            one, other = first[partly], second[partly]
            x = np.log(one) - np.log(other)
            above = (-np.expm1(self.log_cdf(sign * x, own)) for sign in (1, -1))
            shared[partly] = one * next(above) + other * next(above)
        apart = np.expm1(-first) * np.expm1(-second)
        return np.asarray(apart + np.exp(shared - (first + second)) * -np.expm1(-shared))

    def evaluate(
        self,
        form: Form,
        log_z1: Floats,
        log_z2: Floats,
        links: Links,
        order: Order,
    ) -> Jet:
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

    def on_jets(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        moving = [z for z in (log_z1, log_z2) if isinstance(z, Jet)]
        order = Order.LINK if any(isinstance(link, Jet) for link in links) else Order.VALUE
        if moving:
            order = Order.ALL if any(min(z.first) < z.depth for z in moving) else Order.CROSS
        inputs = [*links, log_z1, log_z2]
        *own, first, second = map(value_of, inputs)
        return compose(self.evaluate(form, first, second, own, order), inputs)

    def formula(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        x = log_z2 - log_z1
        if form is Form.LOG_MINUS_V12:
            return self.log_pdf(x, links) - 2 * log_z1 - log_z2
        first = self.log_cdf(x, links) - log_z1
        if form is Form.LOG_MINUS_V1:
            return first - log_z1
        second = self.log_cdf(-x, links) - log_z2
        v = np.exp(first) + np.exp(second)
        if form is Form.LOG_G:
            return -v
        if form is Form.LOG_G1:
            return first - log_z1 - v
        both = np.logaddexp(first + second, self.log_pdf(x, links) - log_z1)
        return both - log_z1 - log_z2 - v


def _assemble(kernel: kernels.Kernel, form: Form, order: Order) -> Jet:
    """One form from a kernel's pieces."""
    if form is Form.LOG_G:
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
        gradients, full = kernel.gradients(), order is Order.ALL
        jet.depth = len(gradients) + 2 * full
        extend(jet, kernel, gradients, full)
        if v is not None:
            kernels.extend_v(v, kernel, gradients, full)
        for k in range(powers):
            jet.first[len(gradients) + k] -= 1
    if v is not None:
        jet.value -= v.value
        for i, derivative in v.first.items():
            jet.first[i] -= derivative
        for pair, derivative in v.second.items():
            jet.second[pair] -= derivative
    return -jet if form is Form.LOG_G else jet
