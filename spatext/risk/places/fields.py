"""Each parameter that differs between the gauges, at the places, with its errors.

They are kriged in turn: the threshold, its rate, the location, the scale and the shape. The earlier
ones say how wet a place is, and are regressors of the later ones. So a place that is wetter than it
seems has a larger scale too, and its interval allows for both at once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from spatext.core.arrays import Floats
from spatext.covariance.uncertainty import Uncertainty
from spatext.fitting.risk_state import SiteError
from spatext.likelihood.regional import decay
from spatext.margins.kriging import Kriging, Scatter, Sites, blocks, distances_among
from spatext.risk.places.network import Network

#: Rain's scale is about in proportion to the threshold, or to the location of the maxima.
_EXPONENT, _EXPONENT_SPREAD = 1.0, 0.5


@dataclass(frozen=True)
class Gauged:
    """A parameter at the gauges, and its sparse (gauges, estimates) derivatives."""

    values: Floats
    jacobian: sparse.csr_array

    def logarithm(self) -> Gauged:
        return Gauged(np.log(self.values), scale_rows(1 / self.values, self.jacobian))


@dataclass(frozen=True)
class Placed:
    """A parameter at the places. Its derivatives in the estimates are ``local + trend @ sums``."""

    values: Floats
    local: sparse.csr_array
    trend: Floats
    sums: Floats

    @classmethod
    def of(cls, kriging: Kriging, gauged: Gauged) -> Placed:
        local, sums = kriging.local @ gauged.jacobian, kriging.slopes @ gauged.jacobian
        return cls(kriging(gauged.values), local, kriging.trend, sums)

    def exponential(self) -> Placed:
        values = np.exp(self.values)
        return Placed(
            values, scale_rows(values, self.local), values[:, None] * self.trend, self.sums
        )


@dataclass(frozen=True)
class _Step:
    """One parameter as it was kriged, and how far a unit of each step's error moves it."""

    name: str
    at_gauges: Floats
    at_places: Floats
    logged: bool
    kriging: Kriging
    responses: dict[str, float]


class Chain:
    """Kriges parameters one after another. `lengths` are those of the gauges' records."""

    def __init__(self, network: Network, uncertainty: Uncertainty, lengths: Floats) -> None:
        self._network, self._uncertainty, self._lengths = network, uncertainty, lengths
        self._steps: list[_Step] = []

    def krige(self, name: str, gauged: Gauged, *, logged: bool, noisy: bool) -> Placed:
        """Values are `noisy` if each is one gauge's own estimate, and not yet smoothed.

        Notes
        -----
        The value at ``s`` is ``x(s)'β + Z(s)`` plus a nugget and the sampling error, for a Gaussian
        field ``Z``. The regressors ``x`` are the covariates and the earlier parameters.

        References
        ----------
        Diggle, P. J. and Ribeiro, P. J. (2007). Model-based Geostatistics, chapter 6.

        Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis, chapter 8.
        """
        gauges, places = self._network.gauges, self._network.places
        earlier = [step for step in self._steps if step.name in ("loc", "rate")]
        own, there, beyond = self._network.curved
        known, expected = np.full(own.shape[1], np.nan), np.zeros(own.shape[1])
        for step in earlier:
            centre = step.at_gauges.mean()
            own, there = np.c_[own, step.at_gauges - centre], np.c_[there, step.at_places - centre]
            index_flood = (name, step.name) == ("scale", "loc") and logged and step.logged
            ratio = gauged.values.std() / step.at_gauges.std()
            known = np.r_[known, _EXPONENT_SPREAD if index_flood else ratio]
            expected = np.r_[expected, _EXPONENT * index_flood]

        noise = self._noise(gauged) if noisy else Scatter(np.zeros(len(own)), 0.0, 1.0)
        sites, rest = Sites(gauges.geometry, own, known, noise), gauged.values - own @ expected
        kriging = sites.krige(sites.field(rest), places.geometry, there)
        placed = replace(Placed.of(kriging, gauged), values=there @ expected + kriging(rest))

        slopes, responses = expected + kriging.slopes @ rest, {name: 1.0}
        # What was held at the end of a covariate's range may as well go on.
        missed = np.hypot(kriging.error.sd, beyond @ slopes[: beyond.shape[1]])
        kriging = replace(kriging, error=kriging.error._replace(sd=missed))
        for step, slope in zip(earlier, slopes[len(slopes) - len(earlier) :], strict=True):
            for source, response in step.responses.items():
                responses[source] = responses.get(source, 0.0) + slope * response
        self._steps.append(_Step(name, gauged.values, placed.values, logged, kriging, responses))
        return placed

    def like_last(self, gauged: Gauged) -> Placed:
        """With the weights of the parameter before, and no error of its own."""
        return Placed.of(self._steps[-1].kriging, gauged)

    def errors(self) -> list[SiteError]:
        """What each step misses. Its size is itself estimated, for which Student's t allows."""
        wider = special.stdtrit(len(self._lengths) - 1, 0.975) / special.ndtri(0.975)
        return [
            SiteError(
                source.kriging.error._replace(sd=wider * source.kriging.error.sd),
                {
                    step.name: step.responses[source.name] * _move(step)
                    for step in self._steps
                    if source.name in step.responses
                },
            )
            for source in self._steps
        ]

    def _noise(self, gauged: Gauged) -> Scatter:
        """From the influence values of one block of gauges, in proportion to 1 / sqrt(length)."""
        geometry, uncertainty = self._network.gauges.geometry, self._uncertainty
        every = blocks(geometry)
        block = every[len(every) // 2]
        series = uncertainty.influence.combine(gauged.jacobian[block].T.toarray())
        covariance = uncertainty.estimator.covariance(series)
        sd, pairs = np.sqrt(np.diag(covariance)), np.triu_indices(len(block), 1)
        correlations = covariance / np.maximum(np.outer(sd, sd), 1e-300)
        variance = np.mean(sd**2 * self._lengths[block])
        shared, reach = decay(distances_among(geometry, block)[pairs], correlations[pairs])
        return Scatter(np.sqrt(variance / self._lengths), shared, reach)


def _move(step: _Step) -> Floats:
    """A unit of the kriged value, as `SiteError.moves` lengths it."""
    if step.name == "loc" and step.logged:
        return np.exp(step.at_places)
    if step.name == "scale" and not step.logged:
        return 1 / step.at_places
    return np.ones(len(step.at_places))


def scale_rows(factors: Floats, matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(factors) @ matrix)
