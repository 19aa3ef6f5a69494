"""The extremal-t pair law."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, value_of, with_value
from spatext.processes.laws.base import Links
from spatext.processes.laws.kernel import Gradients, Kernel, lazy
from spatext.processes.laws.max_stable import MaxStableLaw
from spatext.processes.laws.student import log_student_cdf, log_student_constant, student_tail

#: Beyond this ``log(z2/z1)/df``, F is 1 to 40 digits, and powers of its exponential overflow.
_STEEPEST = 100.0


class _ExtremalTKernel(Kernel):
    """``p = H(y1)/z1`` and ``q = H(y2)/z2``, where ``H`` has the density ``C cosh(y)^-n``.

    Here ``n = df + 1``, ``t = log(z2/z1)/df``, ``r = exp(t)`` and ``s² = 1 - 2 ρ r + r²``, so that
    ``tanh y1 = (r - ρ)/s``, ``tanh y2 = (1 - ρ r)/s`` and ``cosh y1 = s/sqrt(1 - ρ²)``. The
    derivative of ``p`` in ``t`` is ``b = c df``, and that of ``q`` is ``-b``.
    """

    def prepare(self, *links: Floats | float) -> None:
        self.rho, self.df = links[0], float(links[1])
        self.n = self.df + 1
        self.tail = student_tail(self.n)
        self.t = t = (self.log_z2 - self.log_z1) * (1 / self.df)
        if not -_STEEPEST < t.min(initial=0.0) <= t.max(initial=0.0) < _STEEPEST:
            self.distrust(np.abs(t) >= _STEEPEST)
        # Everything is built on 1 - ρ, so that nothing cancels near complete dependence.
        gap, growth, self.r = 1 - self.rho, np.expm1(t), np.exp(t)
        sine_squared = gap * (1 + self.rho)
        self.cosecant_squared = 1 / sine_squared
        rise = growth + gap
        squared = rise * rise + sine_squared
        inverse = 1 / np.sqrt(squared)
        self.tanh1, self.tanh2 = rise * inverse, (gap * self.r - growth) * inverse
        self.r_share = self.r * inverse
        self.beta = self.r_share * inverse
        self.log_cosh = 0.5 * np.log(squared * self.cosecant_squared)
        self.log_density = self.tail.log_constant[0] - self.n * self.log_cosh - self.log_z1

    @lazy
    def density(self) -> Floats:
        """The density of ``y1`` over ``z1``; that of ``y2`` over ``z2`` is ``r`` times it."""
        return np.exp(self.log_density)

    @lazy
    def c(self) -> Floats:
        return self.b * (1 / self.df)

    @lazy
    def b(self) -> Floats:
        return self.density * self.r_share

    @lazy
    def p(self) -> Floats:
        return np.asarray(self.first.value)

    @lazy
    def q(self) -> Floats:
        return np.asarray(self.second.value)

    @lazy
    def t_df(self) -> Floats:
        return self.t * (-1 / self.df)

    @lazy
    def density_n(self) -> Floats:
        """The derivative of the log of `density` in ``n``, at fixed ``t``."""
        return self.tail.log_constant[1] - self.log_cosh

    @lazy
    def log_cosh_t(self) -> Floats:
        return self.tanh1 * self.r_share

    @lazy
    def log_b_t(self) -> Floats:
        return 1 - (self.n + 1) * self.log_cosh_t

    @lazy
    def log_b_tt(self) -> Floats:
        gradient = self.log_cosh_t
        return -(self.n + 1) * (self.r_share * self.r_share + gradient * (1 - 2 * gradient))

    @lazy
    def log_b_t_rho(self) -> Floats:
        return self.beta * ((self.n + 1) - 2 * (self.n + 1) * self.log_cosh_t)

    @lazy
    def cotangent(self) -> Floats:
        return np.asarray(self.rho * self.cosecant_squared)

    @lazy
    def log_b_rho(self) -> Floats:
        return (self.n + 1) * self.beta - self.n * self.cotangent

    @lazy
    def log_b_df(self) -> Floats:
        return self.density_n + self.log_b_t * self.t_df

    @lazy
    def shared(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The parts of the derivatives of ``p`` that those of ``q`` have too, up to sign."""
        by_t = self.b * self.t_df
        return (
            self.log_b_rho + 2 * self.cotangent,
            self.b * self.cosecant_squared,
            by_t,
            by_t * self.log_b_rho,
            by_t * (self.log_b_df - 2 / self.df),
        )

    @lazy
    def first(self) -> Jet:
        return self._piece(self.log_z1, self.density, self.tanh1, self.tanh2, first=True)

    @lazy
    def second(self) -> Jet:
        return self._piece(self.log_z2, self.density * self.r, self.tanh2, self.tanh1, first=False)

    def _piece(
        self, log_z: Floats, density: Floats, tanh: Floats, other_tanh: Floats, first: bool
    ) -> Jet:
        """``p`` or ``q``."""
        mills = self.tail.mills(np.abs(tanh), self.derivatives)
        # Right of the centre the tail is taken from 1.
        signed = np.copysign(density, tanh)
        value = np.exp(-log_z)
        value *= ~np.signbit(tanh)
        value -= signed * mills[0]
        if not self.derivatives:
            return Jet(value, {}, {}, 0)
        np.negative(signed, out=signed)
        density_n = self.density_n if first else self.density_n + self.t
        by_df = density_n * mills[0]
        by_df += mills[1]
        by_df_df = by_df + mills[1]
        by_df_df *= density_n
        by_df_df += mills[2]
        by_df_df += self.tail.log_constant[2] * mills[0]
        by_df *= signed
        by_df_df *= signed

        rate, hessian, by_t, by_t_rho, by_t_df = self.shared
        by_rho = density * other_tanh
        by_rho *= self.cosecant_squared
        np.negative(by_rho, out=by_rho)
        by_rho_rho = by_rho * rate
        by_rho_rho += hessian
        by_rho_df = by_rho * density_n
        join = np.add if first else np.subtract
        join(by_df, by_t, out=by_df)
        join(by_rho_df, by_t_rho, out=by_rho_df)
        join(by_df_df, by_t_df + by_t * density_n, out=by_df_df)
        second = {(0, 0): by_rho_rho, (0, 1): by_rho_df, (1, 1): by_df_df}
        return Jet(value, {0: by_rho, 1: by_df}, second, 2)

    def v(self) -> Jet:
        return self.first + self.second

    def log_p(self) -> Jet:
        return self._log_of(self.first)

    def log_c(self) -> Jet:
        value = self.log_density + np.log(self.r_share * (1 / self.df))
        if not self.derivatives:
            return Jet(value, {}, {}, 0)
        return Jet(value, *self._log_c_derivatives(), 2)

    def _log_c_derivatives(self) -> tuple[dict[int, Floats], dict[tuple[int, int], Floats]]:
        n, df, t_df = self.n, self.df, self.t_df
        by_rho_rho = 2 * (n + 1) * (self.beta * self.beta)
        by_rho_rho -= n * (self.cosecant_squared + 2 * (self.cotangent * self.cotangent))
        by_df_df = self.log_b_tt * t_df
        by_df_df -= 2 * self.log_cosh_t
        by_df_df -= (2 / df) * self.log_b_t
        by_df_df *= t_df
        by_df_df += self.tail.log_constant[2] + df**-2
        by_rho_df = self.log_b_t_rho * t_df
        by_rho_df += self.beta
        by_rho_df -= self.cotangent
        first = {0: self.log_b_rho, 1: self.log_b_df - 1 / df}
        return first, {(0, 0): by_rho_rho, (0, 1): by_rho_df, (1, 1): by_df_df}

    def log_both(self) -> Jet:
        p, q, c = self.first, self.second, self.c
        both = Jet(p.value * q.value + c, {}, {}, 2)
        if self.derivatives:
            # The product rule, in place.
            gradients, both.second = self._log_c_derivatives()
            work = np.empty_like(c)
            for (i, j), total in both.second.items():
                total += np.multiply(gradients[i], gradients[j], out=work)
                total *= c
                total += np.multiply(p.second[i, j], q.value, out=work)
                total += np.multiply(q.second[i, j], p.value, out=work)
                total += np.multiply(p.first[i], q.first[j], out=work)
                total += work if i == j else np.multiply(p.first[j], q.first[i], out=work)
            for i, gradient in gradients.items():
                both.first[i] = gradient * c
                both.first[i] += np.multiply(p.first[i], q.value, out=work)
                both.first[i] += np.multiply(q.first[i], p.value, out=work)
        return self._log_of(both)

    def _log_of(self, piece: Jet) -> Jet:
        value = self.log(piece.value)
        if not self.derivatives:
            return Jet(value, {}, {}, 0)
        # Dividing first keeps the squares of tiny pieces from underflow.
        inverse = 1 / piece.value
        first = {i: derivative * inverse for i, derivative in piece.first.items()}
        second = {}
        for (i, j), derivative in piece.second.items():
            second[i, j] = derivative * inverse
            second[i, j] -= first[i] * first[j]
        return Jet(value, first, second, 2)

    def g(self) -> Floats:
        return self.log_b_t * (1 / self.df)

    def g_gradient(self) -> Floats:
        return self.log_b_tt * self.df**-2

    def gradients(self) -> Sequence[Gradients]:
        p, q, scale = self.first.first, self.second.first, 1 / self.df
        g_df = (self.log_b_tt * self.t_df - self.log_cosh_t - self.g()) * scale
        return [
            Gradients(p[0], q[0], self.log_b_rho, self.log_b_t_rho * scale),
            Gradients(p[1], q[1], self.log_b_df - scale, g_df),
        ]


class ExtremalTLaw(MaxStableLaw):
    """``F(x) = T(sqrt((df + 1)/(1 - ρ²)) (exp(x/df) - ρ))``, with the links ρ and ``df``.

    ``T`` is Student's distribution function with ``df + 1`` degrees. All terms share ``df``.
    """

    kernel = _ExtremalTKernel

    def log_cdf(self, x: Number, links: Sequence[Number]) -> Number:
        rho, df = links
        t = x / df
        t = with_value(t, np.minimum(value_of(t), _STEEPEST))
        tau = (np.expm1(t) + (1 - rho)) / np.sqrt((1 - rho) * (1 + rho))
        return log_student_cdf(tau, df + 1)

    def log_pdf(self, x: Number, links: Sequence[Number]) -> Number:
        rho, df = links
        t = x / df
        # 1 - 2 ρ r + r² is taken at r or 1/r, whichever is the smaller.
        rising = np.asarray(value_of(t) > 0, dtype=float)
        sine_squared = (1 - rho) * (1 + rho)
        rise = np.expm1(t * (1 - 2 * rising)) + (1 - rho)
        log_s = t * rising + 0.5 * np.log(rise * rise + sine_squared)
        constant = log_student_constant(df + 1) - np.log(df)
        return constant + t - (df + 2) * log_s + 0.5 * (df + 1) * np.log(sine_squared)

    def extremal_coefficient(self, links: Links) -> Floats:
        rho, df = links
        return np.asarray(2 * stdtr(df + 1, np.sqrt((df + 1) * (1 - rho) / (1 + rho))))
