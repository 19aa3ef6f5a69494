"""The models written out slowly from their formulas, with nothing of spatext in them.

Everything is a (steps, sites) array and a loop over pairs, and every derivative is numerical.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats


def husler_reiss(z1, z2, a):
    """V, -V1, -V2 and -V12."""
    w = a / 2 + np.log(z2 / z1) / a
    one, two = special.ndtr(w), special.ndtr(a - w)
    density = np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi)
    return one / z1 + two / z2, one / z1**2, two / z2**2, density / (a * z1**2 * z2)


def schlather(z1, z2, rho):
    c = np.sqrt(z1**2 - 2 * rho * z1 * z2 + z2**2)
    v = (1 / z1 + 1 / z2) / 2 * (1 + np.sqrt(1 - 2 * (rho + 1) * z1 * z2 / (z1 + z2) ** 2))
    one, two = (1 + (z2 - rho * z1) / c) / 2, (1 + (z1 - rho * z2) / c) / 2
    return v, one / z1**2, two / z2**2, (1 - rho**2) / (2 * c**3)


def extremal_t(z1, z2, rho, df):
    k, r = np.sqrt((df + 1) / (1 - rho**2)), (z2 / z1) ** (1 / df)
    one, two = special.stdtr(df + 1, k * (r - rho)), special.stdtr(df + 1, k * (1 / r - rho))
    density = (1 + (k * (r - rho)) ** 2 / (df + 1)) ** (-(df + 2) / 2)
    density /= np.sqrt(df + 1) * special.beta(0.5, (df + 1) / 2)
    return one / z1 + two / z2, one / z1**2, two / z2**2, density * k * r / (df * z1**2 * z2)


def pair_law(process, v, h):
    """The pair law at the lag `h`, as a function of (z1, z2). `v` has the process's values."""
    if process == "Smith":
        sigma = [[v["sigma11"], v["sigma12"]], [v["sigma12"], v["sigma22"]]]
        return lambda z1, z2: husler_reiss(z1, z2, np.sqrt(h @ np.linalg.solve(sigma, h)))
    angle = np.radians(v.get("angle", 0.0))
    major, minor = h @ [np.cos(angle), np.sin(angle)], h @ [-np.sin(angle), np.cos(angle)]
    power = (np.hypot(major, v.get("ratio", 1.0) * minor) / v["range"]) ** v["smooth"]
    if process == "BrownResnick":
        return lambda z1, z2: husler_reiss(z1, z2, np.sqrt(2 * (v["nugget"] + power)))
    rho = (1 - v["nugget"]) * np.exp(-power)
    if process == "Schlather":
        return lambda z1, z2: schlather(z1, z2, rho)
    return lambda z1, z2: extremal_t(z1, z2, rho, v["df"])


def jacobian(function, x, steps):
    """Central differences, in a last axis."""
    moves = np.diag(steps)
    slopes = [(function(x + d) - function(x - d)) / (2 * d.sum()) for d in moves]
    return np.stack(slopes, axis=-1)


def long_run(first, second, window):
    """The subsampling estimate of the covariance of two sums over steps."""
    n = len(first)
    starts = range(n - window + 1)
    a, b = (np.array([x[j : j + window].sum(axis=0) for j in starts]) for x in (first, second))
    return n / len(starts) * a.T @ b / window


@dataclass
class Plain:
    """A model as a function of a dict of all its estimates, named as in the results.

    `kind` is "lt", "rt" or "maxima". `margins` is a known scale, "ranks", or a rule for each
    parameter: "site", "pooled", a number, or a list of covariates for a linear formula.
    """

    y: np.ndarray
    xy: np.ndarray
    ids: list
    kind: str
    process: str
    fixed: dict
    margins: object
    weights: np.ndarray
    threshold: np.ndarray = None
    covariates: dict = field(default_factory=dict)
    link: str = "log"
    pooled_rate: bool = False
    censor: bool = True
    exact: bool = False

    @property
    def seen(self):
        return ~np.isnan(self.y)

    @property
    def above(self):
        return self.seen if self.kind == "maxima" else self.y > self.threshold

    def rates(self):
        if self.kind == "maxima" or isinstance(self.margins, str):
            return {}
        if self.pooled_rate:
            return {"rate": self.above.sum() / self.seen.sum()}
        shares = self.above.sum(axis=0) / self.seen.sum(axis=0)
        return {f"rate[{site}]": share for site, share in zip(self.ids, shares, strict=True)}

    def parameter(self, name, values):
        """One parameter of the margins, to be broadcast over (steps, sites)."""
        rule = ("pooled" if self.pooled_rate else "site") if name == "rate" else self.margins[name]
        if rule == "site":
            return np.array([values[f"{name}[{site}]"] for site in self.ids])
        if rule == "pooled":
            return np.full(len(self.ids), values[name])
        if isinstance(rule, list):
            linear = values[f"{name}:Intercept"]
            linear = linear + sum(values[f"{name}:{c}"] * self.covariates[c] for c in rule)
            return np.exp(linear) if name == "scale" and self.link == "log" else linear
        return np.full(len(self.ids), rule)

    def rate(self, values):
        """The chance of an exceedance, to be broadcast over (steps, sites)."""
        return self.parameter("rate", values)

    def exponential(self, values):
        """The values on the exponential scale, and the local scale there."""
        origin = self.parameter("loc", values) if self.kind == "maxima" else self.threshold
        scale, shape = self.parameter("scale", values), self.parameter("shape", values)
        standard = (self.y - origin) / scale
        x = np.where(shape == 0, standard, np.log1p(shape * standard) / shape)
        return x, scale + shape * (self.y - origin)

    def frechet(self, values):
        """z, dz/dy, and z of the thresholds."""
        y, u = self.y, np.nan if self.threshold is None else self.threshold
        if self.margins == "frechet":
            return y, np.ones_like(y), u
        if self.margins == "gumbel":
            return np.exp(y), np.exp(y), np.exp(u)
        if self.margins == "ranks":
            n = self.seen.sum(axis=0)
            z = -1 / np.log(stats.rankdata(y, axis=0, nan_policy="omit") / (n + 1))
            return z, np.ones_like(y), -1 / np.log1p(-self.above.sum(axis=0) / n)
        x, s = self.exponential(values)
        if self.kind == "maxima":
            return np.exp(x), np.exp(x) / s, u
        rate = self.rate(values)
        level = -1 / np.log1p(-rate)
        if self.kind == "rt":
            return level * np.exp(x), level * np.exp(x) / s, level
        p = rate * np.exp(-x)
        z = -1 / np.log1p(-p)
        return z, z**2 * p / ((1 - p) * s), level

    @np.errstate(all="ignore")
    def loglikeobs(self, values):
        z, slope, level = self.frechet(values)
        level, seen, above = np.broadcast_to(level, z.shape), self.seen, self.above
        known = above if self.censor else seen
        z, slope = np.where(known, z, level), np.where(known, slope, 1.0)
        total = np.zeros(len(z))
        for i, j in itertools.combinations(range(len(self.ids)), 2):
            if not self.weights[i, j]:
                continue
            law = pair_law(self.process, self.fixed | values, self.xy[j] - self.xy[i])
            both, either = seen[:, i] & seen[:, j], above[:, i] | above[:, j]
            t = both & either
            v, v1, v2, v12 = law(z[t, i], z[t, j])
            at_levels = law(level[:, i], level[:, j])[0]
            limit = self.kind == "rt" and not self.exact
            f = np.where(known[t, i], v1, v2)
            f = np.where(known[t, i] & known[t, j], v12 if limit else v1 * v2 + v12, f)
            f = f * slope[t, i] * slope[t, j]
            if limit:
                f = f / at_levels[t]
            else:
                f = f * np.exp(-v) / (1 - np.exp(-at_levels[t]) if self.kind == "rt" else 1)
            total[t] += self.weights[i, j] * np.log(f)
            if self.kind == "lt":
                total[both & ~either] -= self.weights[i, j] * at_levels[both & ~either]
        return total

    @np.errstate(all="ignore")
    def independence(self, values):
        """Each step's log-likelihood of the margins alone."""
        x, s = self.exponential(values)
        log_density = -np.log(s) - x - (np.exp(-x) if self.kind == "maxima" else 0)
        return np.where(self.above, log_density, 0).sum(axis=1)

    def rate_equations(self, values):
        residuals = np.where(self.seen, self.above - self.rate(values), 0)
        return residuals.sum(axis=1, keepdims=True) if self.pooled_rate else residuals


class Stack:
    """The stacked estimating equations at `values`, in order: margins, rates, process."""

    def __init__(self, plain, values, sizes, joint):
        self.names = list(values)
        x, steps = np.array(list(values.values())), 1e-3 * np.array(sizes)
        role = [name.split("[")[0].split(":")[0] for name in self.names]
        rates = np.isin(role, ["rate"])
        first = np.isin(role, ["loc", "scale", "shape"]) & (not joint)
        last = ~(first | rates)

        def of(function):
            return lambda point: function(dict(zip(self.names, point, strict=True)))

        self.scores = jacobian(of(plain.loglikeobs), x, steps)
        self.equations, self.slopes = np.zeros_like(self.scores), np.zeros((len(x), len(x)))
        self.equations[:, last] = self.scores[:, last]
        self.slopes[last] = _second(of(plain.loglikeobs), x, 3 * steps, last)
        if first.any():
            self.equations[:, first] = jacobian(of(plain.independence), x, steps)[:, first]
            self.slopes[first] = _second(of(plain.independence), x, 3 * steps, first)
        if rates.any():
            self.equations[:, rates] = plain.rate_equations(values)
            self.slopes[rates] = jacobian(of(plain.rate_equations), x, steps).sum(axis=0)
        self.influence = -self.equations @ np.linalg.inv(self.slopes).T

        self.inverse_hessians = np.zeros_like(self.slopes)
        for step in (first, last, rates):
            block = np.ix_(step, step)
            self.inverse_hessians[block] = np.linalg.inv(-self.slopes[block])
        self.inverse_hessians[rates] *= (x * (1 - x))[rates, None]

    def covariance(self, window):
        return long_run(self.influence, self.influence, window)

    def penalty(self, window):
        return np.trace(long_run(self.influence, self.scores - self.scores.mean(axis=0), window))


def _second(function, x, steps, rows):
    """Some rows of the Hessian of the function's sum."""
    moves, hessian = np.diag(steps), np.zeros((len(x), len(x)))
    for a, b in itertools.combinations_with_replacement(range(len(x)), 2):
        if rows[a] or rows[b]:
            corners = itertools.product((1, -1), repeat=2)
            total = sum(s * t * function(x + s * moves[a] + t * moves[b]) for s, t in corners)
            hessian[a, b] = hessian[b, a] = total.sum() / (4 * steps[a] * steps[b])
    return hessian[rows]
