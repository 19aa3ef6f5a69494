"""From a half width to a parameter's interval, and back from a value to the half width."""

import math

from scipy.special import expit, logit

from spatext.core.parameters import Domain

_SHARE = Domain(0.0, 1.0, closed_lower=True, closed_upper=True)


def interval(domain: Domain, estimate: float, half_width: float) -> tuple[float, float]:
    """The interval of the given half width, to first order.

    A mixture's weight has the smallest error near an end, even when the truth is far from it, which
    the logit scale allows for. That scale never reaches an end, so the plain interval is kept too.
    """
    low, high = domain.interval(estimate, half_width)
    if domain == _SHARE and 0 < estimate < 1:
        centre, reach = logit(estimate), half_width / (estimate * (1 - estimate))
        return min(low, float(expit(centre - reach))), max(high, float(expit(centre + reach)))
    return low, high


def gap(domain: Domain, estimate: float, value: float) -> float:
    """The estimate less the value, as the half width of the `interval` that just reaches it."""
    if domain.logarithmic and value > 0:
        return estimate * math.log(estimate / value)
    if domain == _SHARE and 0 < estimate < 1 and 0 < value < 1:
        by_logit = estimate * (1 - estimate) * float(logit(estimate) - logit(value))
        return min(estimate - value, by_logit, key=abs)
    return estimate - value
