"""Schlather's pair law."""

import math
from collections.abc import Sequence

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number
from spatext.processes.laws.base import Links
from spatext.processes.laws.extremal_t import ExtremalTLaw
from spatext.processes.laws.kernel import Gradients, Kernel, lazy, link_jet
from spatext.processes.laws.max_stable import MaxStableLaw

_LOG_HALF = math.log(0.5)


class _SchlatherKernel(Kernel):
    """``V = e1 + e2 + s``, with ``e = 1/(2 z)`` and ``s² = e1² - 2 ρ e1 e2 + e2²``.

    With ``β = e1 e2/s²`` and ``j = β² s``, ``c = (1 - ρ²) j``. In ρ, ``s' = -β s``,
    ``β' = 2 β²``, ``j' = 3 β j`` and ``p'' = 3 β p' + j``.
    """

    def prepare(self, *links: Floats | float) -> None:
        (self.rho,) = links
        e1, e2 = _LOG_HALF - self.log_z1, _LOG_HALF - self.log_z2
        self.e1: Floats = np.exp(e1, out=e1)
        self.e2: Floats = np.exp(e2, out=e2)
        # Everything is built on 1 - ρ, so that nothing cancels near complete dependence.
        self.gap = 1 - self.rho
        product = e1 * e2
        self.gap_product: Floats = self.gap * product
        squared = e1 - e2
        squared *= squared
        squared += self.gap_product
        squared += self.gap_product
        self.beta: Floats = np.divide(product, squared, out=product)
        self.s: Floats = np.sqrt(squared, out=squared)

    @lazy
    def total(self) -> Floats:
        return self.e1 + self.e2

    @lazy
    def sine_squared(self) -> Floats | float:
        return self.gap * (1 + self.rho)

    @lazy
    def share1(self) -> Floats:
        return self.e1 / self.s

    @lazy
    def share2(self) -> Floats:
        return self.e2 / self.s

    @lazy
    def u1(self) -> Floats:
        """The derivative of ``s`` in ``e1``, which lies between -1 and 1."""
        return (self.e1 - self.e2 + self.gap * self.e2) / self.s

    @lazy
    def u2(self) -> Floats:
        return (self.e2 - self.e1 + self.gap * self.e1) / self.s

    @lazy
    def p(self) -> Floats:
        return self._piece(self.e1, self.u1, self.share2)

    @lazy
    def q(self) -> Floats:
        return self._piece(self.e2, self.u2, self.share1)

    def _piece(self, e: Floats, u: Floats, other_share: Floats) -> Floats:
        """``e (1 + u)``, by way of ``1 - |u| = (1 - u²)/(1 + |u|)``."""
        size = np.abs(u)
        piece = other_share * other_share
        piece *= self.sine_squared
        piece /= size + 1
        size += u
        piece += size
        piece *= e
        return piece

    @lazy
    def c(self) -> Floats:
        return self.sine_squared * self.j

    @lazy
    def v_gradient(self) -> Floats:
        gradient = self.beta * self.s
        return np.negative(gradient, out=gradient)

    @lazy
    def j(self) -> Floats:
        j = self.v_gradient * self.beta
        return np.negative(j, out=j)

    @lazy
    def p_gradient(self) -> Floats:
        gradient = self.share2 * self.u2
        gradient *= self.v_gradient
        return gradient

    def v(self) -> Jet:
        value = self.total + self.s
        if not self.derivatives:
            return link_jet(value)
        return link_jet(value, self.v_gradient, self.v_gradient * self.beta)

    def log_p(self) -> Jet:
        value = self.log(self.p)
        if not self.derivatives:
            return link_jet(value)
        first = self.p_gradient / self.p
        second = 3 * self.beta
        second -= first
        second *= first
        second += self.j / self.p
        return link_jet(value, first, second)

    def log_c(self) -> Jet:
        self.distrust_tiny(self.gap_product)
        value = self.log(self.c)
        if not self.derivatives:
            return link_jet(value)
        second = 6 * self.beta**2 - 2 * (1 + self.rho**2) / self.sine_squared**2
        return link_jet(value, self._log_c_gradient(), second)

    def _log_c_gradient(self) -> Floats:
        return 3 * self.beta - 2 * self.rho / self.sine_squared

    def log_both(self) -> Jet:
        """``p q + c = (1 - ρ) e1 e2 b``, where ``b = 1 + (e1 + e2 + k)/s + k``.

        With ``k = (1 + ρ) β`` and ``h = β/s``, ``b' = β b + h + k (β + 2 h)`` and
        ``b'' = β (3 b' + (β + 3 h)(1 + 2 k))``. All these terms are positive.
        """
        beta = self.beta
        k = (1 + self.rho) * beta
        b = self.total + k
        b /= self.s
        b += k
        b += 1
        self.distrust_tiny(self.gap_product)
        value = self.log(self.gap_product * b)
        if not self.derivatives:
            return link_jet(value)
        h = beta / self.s
        work = beta + h
        work += h
        first = k * work
        first += h
        first /= b
        first += beta  # b'/b
        work += h
        k += k
        k += 1
        second = np.multiply(work, k, out=k)
        second /= b
        second += np.multiply(first, 3, out=work)
        second *= beta  # b''/b
        second -= np.multiply(first, first, out=work)
        # The part of log(1 - ρ).
        first -= np.divide(1, self.gap, out=work)
        second -= np.multiply(work, work, out=work)
        return link_jet(value, first, second)

    def g(self) -> Floats:
        return 3 * self.share2 * self.u2 - 2

    def g_gradient(self) -> Floats:
        y = self.share2 * self.u2
        return 3 * (y * (2 * y - 1) - self.share2 * self.share2)

    def gradients(self) -> Sequence[Gradients]:
        q_gradient = self.share1 * self.u1 * self.v_gradient
        g = self.beta * (6 * self.share2 * self.u2 - 3)
        return [Gradients(self.p_gradient, q_gradient, self._log_c_gradient(), g)]


class SchlatherLaw(MaxStableLaw):
    """The extremal-t law at one degree of freedom, with the one link ρ."""

    kernel = _SchlatherKernel

    def log_cdf(self, x: Number, links: Sequence[Number]) -> Number:
        return ExtremalTLaw().log_cdf(x, (*links, 1.0))

    def log_pdf(self, x: Number, links: Sequence[Number]) -> Number:
        return ExtremalTLaw().log_pdf(x, (*links, 1.0))

    def extremal_coefficient(self, links: Links) -> Floats:
        return np.asarray(1 + np.sqrt(0.5 * (1 - links[0])))
