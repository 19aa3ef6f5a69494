"""The Hüsler–Reiss pair law, of the Smith and Brown–Resnick processes."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number
from spatext.processes.laws.base import Links
from spatext.processes.laws.kernel import Gradients, Kernel, lazy, link_jet
from spatext.processes.laws.max_stable import MaxStableLaw
from spatext.processes.laws.normal import LOG_ROOT_2PI, log_normal_cdf


class _HuslerReissKernel(Kernel):
    """``p = Φ(w)/z1``, ``q = Φ(u)/z2`` and ``c = φ(w)/(a z1)``, with ``u = a - w``.

    In ``a``, ``w' = u/a``, ``u' = w/a``, ``p' = c u`` and ``q' = c w``.
    """

    def prepare(self, *links: Floats | float) -> None:
        (self.a,) = links
        self.inverse: Floats = np.divide(1, self.a, out=np.empty(len(self.log_z1)))
        self.w: Floats = self.log_z2 - self.log_z1
        self.w *= self.inverse
        self.w += 0.5 * self.a
        self.u: Floats = self.a - self.w

    @lazy
    def p(self) -> Floats:
        return _piece(self.w, self.log_z1)

    @lazy
    def q(self) -> Floats:
        return _piece(self.u, self.log_z2)

    @lazy
    def c(self) -> Floats:
        return self.density * self.inverse

    @lazy
    def density(self) -> Floats:
        """``φ(w)/z1``, kept from underflow, which is slow."""
        logs = self._log_density()
        return np.exp(np.maximum(logs, -690.0, out=logs), out=logs)

    @lazy
    def wu(self) -> Floats:
        return self.w * self.u

    @lazy
    def log_c_gradient(self) -> Floats:
        gradient = -1 - self.wu
        gradient *= self.inverse
        return gradient

    def _log_density(self) -> Floats:
        logs = self.w * self.w
        logs *= -0.5
        logs -= self.log_z1
        logs -= LOG_ROOT_2PI
        return logs

    def v(self) -> Jet:
        if not self.derivatives:
            return link_jet(self.p + self.q)
        second = self.c * self.wu
        return link_jet(self.p + self.q, self.density, np.negative(second, out=second))

    def log_p(self) -> Jet:
        value = self.log(self.p)
        if not self.derivatives:
            return link_jet(value)
        ratio = self.c / self.p
        first = ratio * self.u
        second = self.w * self.inverse
        second *= ratio
        second += first * (self.log_c_gradient - first)
        return link_jet(value, first, second)

    def log_c(self) -> Jet:
        value = self._log_density()
        value -= np.log(self.a)
        if not self.derivatives:
            return link_jet(value)
        # w² + u² = a² - 2 w u
        second = 3 * self.wu
        second += 1
        second *= self.inverse
        second *= self.inverse
        second -= 1
        return link_jet(value, self.log_c_gradient, second)

    def log_both(self) -> Jet:
        p, q, c = self.p, self.q, self.c
        both = p * q
        both += c
        value = self.log(both)
        if not self.derivatives:
            return link_jet(value)
        # The derivative of p q + c is c times `rate`, whose own derivative is `second` at first.
        share = np.divide(c, both, out=both)
        rate, work = self.u * q, self.w * p
        rate += work
        second = p + q
        second -= np.multiply(rate, self.inverse, out=work)
        rate += self.log_c_gradient
        np.multiply(self.inverse, self.inverse, out=work)
        second += work
        work *= 3
        work += c
        work += c
        work *= self.wu
        second += work
        second -= 1
        first = share * rate
        rate *= np.subtract(self.log_c_gradient, first, out=work)
        second += rate
        second *= share
        return link_jet(value, first, second)

    def g(self) -> Floats:
        return -self.w * self.inverse

    def g_gradient(self) -> Floats:
        return -self.inverse * self.inverse

    def gradients(self) -> Sequence[Gradients]:
        g = (self.w - self.u) * self.inverse * self.inverse
        return [Gradients(self.c * self.u, self.c * self.w, self.log_c_gradient, g)]


def _piece(w: Floats, log_z: Floats) -> Floats:
    piece: Floats = ndtr(w)
    piece /= np.exp(log_z)
    return piece


class HuslerReissLaw(MaxStableLaw):
    """``F(x) = Φ(a/2 + x/a)``, with the one link ``a``."""

    has_uncensored_density = True
    kernel = _HuslerReissKernel

    def log_cdf(self, x: Number, links: Sequence[Number]) -> Number:
        (a,) = links
        return log_normal_cdf(0.5 * a + x / a)

    def log_pdf(self, x: Number, links: Sequence[Number]) -> Number:
        (a,) = links
        w = 0.5 * a + x / a
        return -0.5 * (w * w) - (np.log(a) + LOG_ROOT_2PI)

    def extremal_coefficient(self, links: Links) -> Floats:
        return np.asarray(2 * ndtr(0.5 * links[0]))
