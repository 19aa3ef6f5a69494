"""The generalized Pareto and generalized extreme value margins."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial import polynomial

from spatext.core.derivatives import Jet, Number, value_of
from spatext.core.errors import DataError
from spatext.core.parameters import POSITIVE, Parameter
from spatext.margins.regional import is_regional

LOC, SCALE, SHAPE = Parameter("loc"), Parameter("scale", POSITIVE), Parameter("shape")
_RATES = ("constant", "varying")

# log1p(v) / v and its two derivatives as power series, for where the closed forms cancel.
_RATIO = (-1.0) ** np.arange(11) / np.arange(1, 12)
_SERIES = np.column_stack([np.pad(polynomial.polyder(_RATIO, k), (0, k)) for k in range(3)])
_SERIES_RANGE = 0.01


def exponential_scale(standardised: Number, shape: Number) -> Number:
    """``log1p(shape * standardised) / shape``, exact through a shape of 0.

    Notes
    -----
    For ``(y - μ) / σ`` of a GEV value this is standard Gumbel, and for ``(y - u) / σ`` of a
    generalized Pareto one it is standard exponential.
    """
    product = shape * standardised
    v = np.asarray(value_of(product), dtype=float)
    near_zero = np.abs(v) < _SERIES_RANGE
    safe = np.where(near_zero, 1.0, v)
    ratios = [np.asarray(np.log1p(safe) / safe)]
    if isinstance(product, Jet):
        inverse = 1 / (1 + safe)
        ratios.append((inverse - ratios[0]) / safe)
        ratios.append(-(inverse * inverse + 2 * ratios[1]) / safe)
    if near_zero.any():
        sums = polynomial.polyval(v[near_zero], _SERIES[:, : len(ratios)])
        for ratio, series in zip(ratios, sums, strict=True):
            ratio[near_zero] = series
    return standardised * (product.apply(*ratios) if isinstance(product, Jet) else ratios[0])


class Family:
    """A marginal distribution, with a rule for each of its parameters."""

    _parameters: ClassVar[tuple[Parameter, ...]]
    link: str

    def __post_init__(self) -> None:
        if self.link not in ("log", "identity"):
            raise DataError(f"link is {self.link!r}; give 'log' or 'identity'.")
        for parameter in self._parameters:
            rule = getattr(self, parameter.name)
            if not isinstance(rule, str):
                object.__setattr__(self, parameter.name, parameter.check(rule))
            elif parameter is SHAPE and is_regional(rule):
                raise DataError(
                    "The shape cannot be regional: on real rain, one that varies from place to "
                    "place predicts worse. Give 'pooled', which the whole region shares."
                )
            elif rule not in ("site", "regional", "pooled") and not rule.lstrip().startswith("~"):
                raise DataError(
                    f"{parameter.name} is {rule!r}; give 'site', 'regional', 'pooled', a number, "
                    "or a formula that starts with a tilde, such as '~ elevation'."
                )


def rules(family: Family) -> dict[Parameter, str | float]:
    """The rule of each parameter, in order."""
    return {parameter: getattr(family, parameter.name) for parameter in family._parameters}


@dataclass(frozen=True)
class GeneralizedPareto(Family):
    """Generalized Pareto margins for the excesses over a threshold.

    Parameters
    ----------
    scale, shape : {"site", "regional", "pooled"}, float or str
        One value a site; the same, borrowing strength from the sites' thresholds, covariates and
        neighbours (not the shape); one for all sites; a fixed number; or a formula over site and
        time covariates, such as ``"~ elevation + year"`` or ``"~ regional + year"``. The scale is
        in the data's units. The shape is positive for a heavy tail.
    link : {"log", "identity"}, default "log"
        Whether a formula for the scale gives its logarithm or the scale itself.
    rate : {"constant", "varying"}, optional
        Whether the pairwise likelihood takes one exceedance rate a site, or lets it follow the
        formulas' time covariates. Use ``"varying"`` where seasons or trends differ between sites.
        By default it varies only where a rule is regional.

    Notes
    -----
    Above the threshold ``u``, which a step exceeds with the chance ζ, the scale σ and shape ξ give
    ``P(Y > y) = ζ (1 + ξ (y - u) / σ) ** (-1 / ξ)``. At ξ = 0 that is ``ζ exp(-(y - u) / σ)``.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 4.

    Davison, A. C. and Smith, R. L. (1990). Models for exceedances over high thresholds. Journal of
    the Royal Statistical Society B 52, 393-442.

    Examples
    --------
    >>> GeneralizedPareto(scale="~ elevation", shape=0.1)
    GeneralizedPareto(scale='~ elevation', shape=0.1, link='log', rate=None)
    """

    _parameters = (SCALE, SHAPE)

    scale: str | float = "site"
    shape: str | float = "pooled"
    _: KW_ONLY
    link: str = "log"
    rate: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.rate is None or (isinstance(self.rate, str) and self.rate in _RATES)):
            raise DataError(f"rate is {self.rate!r}; give 'constant' or 'varying'.")

    def _rate_varies_by_default(self) -> bool:
        return any(map(is_regional, rules(self).values()))


def rate_varies(family: GeneralizedPareto) -> bool:
    """Whether the likelihood's exceedance rate is to follow any time covariates."""
    return family._rate_varies_by_default() if family.rate is None else family.rate == "varying"


@dataclass(frozen=True)
class GEV(Family):
    """Generalized extreme value margins for block maxima.

    Parameters
    ----------
    loc, scale, shape : {"site", "regional", "pooled"}, float or str
        As for `GeneralizedPareto`, with a site's median maximum in place of its threshold. Location
        and scale are in the data's units. The shape is positive for a heavy tail, the opposite of
        SciPy's ``genextreme``.
    link : {"log", "identity"}, default "log"
        Whether a formula for the scale gives its logarithm or the scale itself.

    Notes
    -----
    With the location μ, scale σ and shape ξ, ``P(Y ≤ y) = exp(-(1 + ξ (y - μ) / σ) ** (-1 / ξ))``.
    At ξ = 0 that is Gumbel's ``exp(-exp(-(y - μ) / σ))``.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 3.

    Examples
    --------
    >>> GEV(loc="~ x + y", scale="pooled")
    GEV(loc='~ x + y', scale='pooled', shape='pooled', link='log')
    """

    _parameters = (LOC, SCALE, SHAPE)

    loc: str | float = "site"
    scale: str | float = "site"
    shape: str | float = "pooled"
    _: KW_ONLY
    link: str = "log"
