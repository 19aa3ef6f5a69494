"""Fitted margins as plain arrays: from return levels to their frequencies, and back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from spatext.core.arrays import Floats, Ints
from spatext.margins.clustering import ExtremalIndex

_DIFFERENCE_STEP = 1e-6
_BISECTIONS = 60
HIGHEST_RATE = 0.99


@dataclass(frozen=True)
class Surface:
    """One estimated parameter of the margins, over the regimes and the sites.

    A regime is a distinct set of time covariates. Each of the `columns` broadcasts to (regimes,
    sites); times `mixing`, they multiply the estimates at the (sites, columns) `positions`.
    """

    columns: list[Floats]
    mixing: Floats
    positions: Ints
    logarithmic: bool

    def design(self, regimes: Ints, sites: Ints) -> Floats:
        """(regimes, sites, columns): the derivatives of the linear predictor."""
        return stack_columns(self.columns, regimes, sites) @ self.mixing


def stack_columns(columns: list[Floats], regimes: Ints, sites: Ints) -> Floats:
    """(regimes, sites, columns), from columns that broadcast to all the regimes and sites."""
    picked = [c[regimes] if c.shape[0] > 1 else c for c in columns]
    picked = [c[:, sites] if c.shape[1] > 1 else c for c in picked]
    return np.stack([np.broadcast_to(c, (len(regimes), len(sites))) for c in picked], axis=-1)


@dataclass(frozen=True)
class Curves:
    """The margins of some sites in one year, which has the regimes in the given `shares`.

    `values` are (regimes, sites). With a `rate` they describe generalized Pareto excesses over
    `loc`, and otherwise a GEV. A `rate_multiplier` multiplies the rate.
    An intensity is ``-log F``, or one over the Fréchet value.
    """

    values: dict[str, Floats]
    shares: Floats
    index: ExtremalIndex

    def storms(self, levels: Floats) -> Floats:
        """The mean number of storms a step that exceed (..., sites) levels.

        Notes
        -----
        It is ``-θ Σ w log F(y)``, for the extremal index θ at that level and a sum over the
        regimes with their shares ``w``. The maximum of ``n`` steps stays below ``y`` with the
        chance ``exp(-n storms)``.

        References
        ----------
        Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 5.
        """
        intensities = self.shares @ self.intensities(levels)
        return np.asarray(self.index.at(intensities) * intensities)

    def intensities(self, levels: Floats) -> Floats:
        """(..., regimes, sites): those of single steps, at (..., sites) levels."""
        v = self.values
        reduced = (levels[..., None, :] - v["loc"]) / v["scale"]
        product = np.maximum(v["shape"] * reduced, -1.0)
        with np.errstate(all="ignore"):
            intensity = np.exp(-np.where(product == 0, reduced, np.log1p(product) / v["shape"]))
            if "rate" in v:
                intensity = -np.log1p(-self.rates(slice(None)) * intensity)
        return np.asarray(intensity)

    def levels(self, storms: Floats) -> Floats:
        """The return levels at which `storms` has these values, by bisection if regimes differ."""
        wanted = storms / self.index.at_storms(storms)
        each = self.quantiles(-np.log(wanted)[..., None, :], slice(None))
        low, high = each.min(axis=-2), each.max(axis=-2)
        for _ in range(_BISECTIONS if len(self.shares) > 1 else 0):
            middle = (low + high) / 2
            too_low = ~(self.shares @ self.intensities(middle) <= wanted)
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return np.asarray((low + high) / 2)

    def quantiles(self, log_z: Floats, regimes: Ints | slice) -> Floats:
        """The levels at (rows, sites) log Fréchet values, each row in its own regime.

        Notes
        -----
        ``y = loc + σ (exp(ξ x) - 1) / ξ``, where ``x = log z`` for the GEV, and
        ``x = log(ζ / (1 - exp(-1 / z)))`` above a threshold with the exceedance rate ζ.
        """
        v = {k: x if len(x) == 1 else x[regimes] for k, x in self.values.items()}
        x = np.log(self.rates(regimes) / -np.expm1(-np.exp(-log_z))) if "rate" in v else log_z
        return np.asarray(v["loc"] + v["scale"] * x * special.exprel(v["shape"] * x))

    def rates(self, regimes: Ints | slice) -> Floats:
        """The chance that a step exceeds the threshold; one row if that does not vary in time."""
        rate = self.values["rate"][:1]
        if "rate_multiplier" not in self.values:
            return rate
        return np.minimum(rate * self.values["rate_multiplier"], HIGHEST_RATE)[regimes]

    def gradient(self, answer: Callable[[Curves], Floats], name: str, direction: Floats) -> Floats:
        """The derivative of `answer` as one of the `values` moves in a direction."""
        up, down = (
            answer(replace(self, values=self.values | {name: self.values[name] + h * direction}))
            for h in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        )
        return (up - down) / (2 * _DIFFERENCE_STEP)

    def typical(self, name: str) -> Floats:
        """A parameter's mean over the year's extremes, at each site."""
        weights = self.shares[:, None] * self.values.get("rate_multiplier", 1.0)
        return np.asarray((weights * self.values[name]).sum(axis=0) / weights.sum(axis=0))


@dataclass(frozen=True)
class Tails:
    """The margins of all the fitted sites. Ranks have neither `fixed` values nor `surfaces`."""

    fixed: dict[str, Floats]
    surfaces: dict[str, Surface]
    coefficients: Floats
    #: The extremal indices at the thresholds; 1 for maxima and for declustered data.
    index: Floats
    #: The region's κ, by which they rise toward 1 with the level. See `ExtremalIndex`.
    fading: float

    @property
    def has_levels(self) -> bool:
        return bool(self.fixed or self.surfaces)

    def curves(self, regimes: Ints, shares: Floats, sites: Ints, index: ExtremalIndex) -> Curves:
        shape = (len(regimes), len(sites))
        values = {name: np.broadcast_to(x[sites], shape) for name, x in self.fixed.items()}
        for name, surface in self.surfaces.items():
            own = self.coefficients[surface.positions[sites]]
            linear = np.einsum("rsa,sa->rs", surface.design(regimes, sites), own)
            values[name] = np.exp(linear) if surface.logarithmic else linear
        return Curves(values, shares, index)

    def gradients(
        self, answer: Callable[[Curves], Floats], curves: Curves, regimes: Ints, sites: Ints
    ) -> Iterator[tuple[Ints, Floats]]:
        """For each column of each surface, its estimates and the derivatives of `answer` in them.

        The last axis of `answer` is over the sites, and depends on each site's own margin alone.
        """
        for name, surface in self.surfaces.items():
            design, value = surface.design(regimes, sites), curves.values[name]
            for a, positions in enumerate(surface.positions[sites].T):
                direction = design[..., a] * (value if surface.logarithmic else 1.0)
                yield positions, curves.gradient(answer, name, direction)


def index_gradients(answer: Callable[[Curves], Floats], curves: Curves) -> Floats:
    """As `ExtremalIndex.gradients`, for an answer that needs the margins too."""
    return curves.index.gradients(lambda index: answer(replace(curves, index=index)))
