"""The adjusted profile likelihood of one parameter, and its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatext.core.errors import DataError
from spatext.core.notes import about_fits, silenced, warn
from spatext.core.parameters import ALPHA, Domain
from spatext.core.text import listing, printable
from spatext.drawing.curves import plot_profile
from spatext.fitting.estimation import robust, solve
from spatext.fitting.fit import Fit
from spatext.inference.constrained import Constrained, constrain
from spatext.likelihood.newton import Stop
from spatext.processes.nested import idle_parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS_TO_AN_END, _MOST_STEPS, _GROWTH = 6, 30, 1.5
_LONGEST_LOG_STEP, _WIDEST_LOG = 0.25, math.log(1e4)
#: The curve is followed to this multiple of the critical value, to show both ends well.
_OVERSHOOT = 1.4
_BISECTIONS = 6


@dataclass(frozen=True, repr=False, eq=False)
class Profile:
    """The result of ``res.profile``.

    Attributes
    ----------
    name : str
    estimate : float
    interval : tuple of float
        The values whose `statistic` is at most `critical`. An angle's may pass 0 or 180.
    reached : tuple of bool
        Whether the statistic rose to `critical` below the estimate, and above it. Where it did
        not, the data do not limit the parameter on that side, and `interval` has its domain's end.
    table : pandas.DataFrame
        By the parameter's value: `llf`, the adjusted log-likelihood maximised over the other
        parameters, and `statistic`, twice its fall, which is on the scale of χ² with one degree.
    alpha : float
        Significance level: 0.05 gives a 95% interval.
    critical : float
        The statistic at the interval's ends. It is above χ²'s quantile where storms are few.
    likelihood : {"pairwise", "first step"}
        The likelihood of `llf`. The first step's takes the sites as independent.
    """

    name: str
    estimate: float
    interval: tuple[float, float]
    reached: tuple[bool, bool]
    table: pd.DataFrame
    alpha: float
    critical: float
    likelihood: str

    def __repr__(self) -> str:
        sides = zip(("lower", "upper"), self.reached, strict=True)
        missed = "".join(f", {side} end not reached" for side, reached in sides if not reached)
        return (
            f"<Profile of {printable(self.name)}: {self.estimate:.4g}, {100 * (1 - self.alpha):g}% "
            f"interval {self.interval[0]:.4g} to {self.interval[1]:.4g}{missed}>"
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the adjusted profile and its interval, on `ax` or in a new figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_profile(
            self.table["statistic"],
            self.estimate,
            self.critical,
            self.interval,
            self.reached,
            self.alpha,
            ax,
        )


def profile(fit: Fit, name: str, alpha: float) -> Profile:
    """The adjusted profile likelihood of a parameter. See ``res.profile``.

    Notes
    -----
    The interval holds the values at which twice the fall of the adjusted profile is at most
    ``(h / se)²``, for the standard error ``se`` and the half width ``h`` of the Wald interval. With
    many storms that is the ``1 - alpha`` quantile of χ² with one degree. A shape's interval is
    shorter below the estimate, and the fall there is scaled up to match.

    References
    ----------
    Chandler, R. E. and Bate, S. (2007). Inference for clustered data using the independence
    loglikelihood. Biometrika 94, 167-183.
    """
    alpha, names = ALPHA.check(alpha), fit.problem.layout.names
    if not isinstance(name, str) or name not in names:
        raise DataError(
            f"{name!r} is not among this fit's params; choose from {listing(names)}. A fixed "
            "parameter has no profile, and a per-site one has one only with joint=True."
        )
    if not fit.converged:
        raise DataError(
            "The fit has not converged, so there is no maximum to profile about. The notes of "
            "res.summary() say why."
        )
    estimate, domain = float(fit.params[name]), fit.parameters[names.index(name)].domain
    constrained = constrain(robust(_without_idle(fit, name)), name)
    contrasts = constrained.contrasts
    (error,), (half_width,) = contrasts.uncertainty.errors(contrasts.series, alpha)
    (half_below,) = contrasts.uncertainty.errors(contrasts.series, alpha, below=True)[1]
    curve = _Curve(constrained, domain, estimate, float(half_width / half_below) ** 2)
    critical = float(half_width / error) ** 2
    (low, low_reached), (high, high_reached) = (
        curve.find_end(float(half), critical) for half in (-half_below, half_width)
    )
    for side, end, reached in (("lower", low, low_reached), ("upper", high, high_reached)):
        if not reached and (domain.period or end not in domain):
            warn(about_fits.open_interval(name, side))
    if curve.doubt:
        warn(about_fits.unreliable_profile(name, *curve.doubt))
    ends, reached_both = (low, high), (low_reached, high_reached)
    table = curve.table(name)
    return Profile(
        name, estimate, ends, reached_both, table, alpha, critical, constrained.likelihood
    )


def _without_idle(fit: Fit, name: str) -> Fit:
    """A mixture that is one part alone is held there, as it is for its standard errors."""
    if not (idle := [each for each in idle_parameters(fit.process) if each in fit.params.index]):
        return fit
    held = {each: fit.process.values[each] for each in (*idle, "weight")}
    if name in held:
        raise DataError(
            f"{name} has no profile, since at a weight of {held['weight']:g} the mixture is one "
            f"part alone, which leaves {listing(idle)} without effect. Fix those, or the weight "
            "between 0 and 1."
        )
    problem = fit.problem.with_process(fit.problem.process.replace(**held))
    settings = {key: value for key, value in fit.cov_kwds.items() if key != "failed"}
    with silenced():
        start = fit.params[problem.layout.names]
        return solve(problem, start, cov_type=fit.cov_type, cov_kwds=settings)


class _Curve:
    """The profile along an axis that is the parameter, or its logarithm.

    Each point's search starts from the nearest point so far.
    """

    def __init__(
        self, constrained: Constrained, domain: Domain, estimate: float, steeper_below: float
    ) -> None:
        self._constrained, self._domain, self._steeper_below = constrained, domain, steeper_below
        self._estimate, self._centre = estimate, self._place(estimate)
        self._points = {self._centre: (constrained.peak, constrained.start)}
        #: Why the curve is unreliable, and at which value.
        self.doubt: tuple[str, float] | None = None

    def find_end(self, half_width: float, critical: float) -> tuple[float, bool]:
        """The interval's end on the side of the signed `half_width`, and whether it was reached."""
        from scipy.optimize import brentq

        step, (last, end) = half_width / _STEPS_TO_AN_END, self._limits(half_width > 0)
        if self._domain.logarithmic:
            step = float(np.clip(step / self._estimate, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP))
        elif self._domain.period:
            step = float(np.clip(step, -self._domain.period / 24, self._domain.period / 24))
        inside, crossing = self._centre, None
        at = inside
        for count in range(_MOST_STEPS):
            if at == last:
                break
            at = min(at + step, last) if step > 0 else max(at + step, last)
            step *= _GROWTH if count > _STEPS_TO_AN_END and not self._domain.period else 1.0
            statistic = self._statistic(at)
            if crossing is None and statistic < critical:
                inside = at
            elif crossing is None:
                crossing = at
            if statistic > _OVERSHOOT * critical:
                break
        if crossing is None:
            return end, False

        def excess(place: float) -> float:
            return math.sqrt(min(self._statistic(place), 100 * critical)) - math.sqrt(critical)

        root = brentq(excess, inside, crossing, xtol=1e-5 * abs(crossing - inside))
        nearest = self._nearest(root)
        if self._constrained.is_at_limit(self._value(nearest), self._points[nearest][1]):
            self.doubt = "limit", self._value(root)
        return self._value(root), True

    def table(self, name: str) -> pd.DataFrame:
        places = sorted(self._points)
        statistic = np.array([self._statistic(place) for place in places])
        columns = {"llf": self._constrained.peak - statistic / 2, "statistic": statistic}
        return pd.DataFrame(columns, pd.Index([self._value(place) for place in places], name=name))

    def _limits(self, upward: bool) -> tuple[float, float]:
        """The last place to try on one side, and the interval's end if even that lies inside."""
        domain, sign = self._domain, 1 if upward else -1
        if domain.period:
            return (self._estimate + sign * domain.period / 2,) * 2
        end = domain.upper if upward else domain.lower
        if sign * (limit := self._constrained.limits[upward]) < sign * end:
            return self._place(limit), end
        if end in domain:
            return self._place(end), end
        if domain.logarithmic:
            return self._centre + sign * _WIDEST_LOG, end
        return end, end

    def _statistic(self, place: float) -> float:
        value = self._solve(place, _BISECTIONS)
        statistic = 2 * (self._constrained.peak - value) * self._constrained.factor
        if statistic < -0.01:
            self.doubt = "higher", self._value(place)
        return max(statistic, 0.0) * (self._steeper_below if place < self._centre else 1.0)

    def _solve(self, place: float, bisections: int) -> float:
        """The maximum at a place. A start that makes the data impossible is moved up in stages."""
        if place in self._points:
            return self._points[place][0]
        nearest = self._nearest(place)
        found = self._constrained.maximise(self._value(place), self._points[nearest][1])
        if found is None:
            if not bisections:
                return -np.inf
            halfway = self._solve((place + nearest) / 2, bisections - 1)
            return self._solve(place, bisections - 1) if np.isfinite(halfway) else -np.inf
        if found.stop in (Stop.EXHAUSTED, Stop.STUCK):
            self.doubt = "unfinished", self._value(place)
        self._points[place] = found.point.value, found.x
        return found.point.value

    def _nearest(self, place: float) -> float:
        return min(self._points, key=lambda other: abs(other - place))

    def _place(self, value: float) -> float:
        return math.log(value) if self._domain.logarithmic else value

    def _value(self, place: float) -> float:
        if place == self._centre:
            return self._estimate
        value = math.exp(place) if self._domain.logarithmic else place
        return min(max(value, self._domain.lower), self._domain.upper)
