"""What all processes share."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.core.parameters import Domain, Parameter
from spatext.processes.laws.base import Copula
from spatext.processes.laws.max_stable import MaxStableLaw
from spatext.processes.metric import Lags, Metric
from spatext.processes.simulation.fields import Fields
from spatext.processes.simulation.functions import ExtremalFunctions
from spatext.processes.simulation.maxima import MaxStableFields
from spatext.processes.simulation.series import simulate_series
from spatext.processes.transforms import ScalarTransform, Transform

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

_CHI, _QUANTILE = Parameter("chi", Domain(0.0, 1.0)), Parameter("quantile", Domain(0.0, 1.0))
_LOG_FAR = 300.0  # the log of a length, in ranges, that is as good as infinite


@dataclasses.dataclass(frozen=True, repr=False)
class Process(ABC):
    """A stationary process with unit Fréchet margins. Processes are immutable.

    A subclass is a frozen dataclass with a field for each parameter. It names its pair `law`,
    lists its `parameters`, and says how it measures a lag, how that length gives the law's
    links, and how its fields are drawn. It is max-stable if its law is.

    Attributes
    ----------
    law : Copula
        The law of the values at two sites.
    """

    law: ClassVar[Copula]

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            given = getattr(self, field.name)
            if isinstance(field.default, bool) and not isinstance(given, bool | np.bool_):
                raise DataError(f"{field.name} is {given!r}; give True or False.")
        for parameter in self.parameters:
            if (given := vars(self).get(parameter.name)) is not None:
                value = parameter.check(given)
                if period := parameter.domain.period:
                    # The first remainder of a tiny negative value rounds to the period.
                    value = value % period % period
                object.__setattr__(self, parameter.name, value)

    def __repr__(self) -> str:
        shown = []
        for field in sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only)):
            if (value := getattr(self, field.name)) != field.default:
                text = f"{value:.6g}" if isinstance(value, float) else repr(value)
                shown.append(f"{field.name}={text}")
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters that apply, free or fixed, in the order of the signature."""

    @property
    def values(self) -> Mapping[str, float | None]:
        """Each parameter's value by name; None where it is to be estimated."""
        return MappingProxyType({p.name: getattr(self, p.name) for p in self.parameters})

    def replace(self, **values: Any) -> Self:
        """A copy with some arguments changed.

        Parameters
        ----------
        **values
            Arguments of the process's constructor, in its units. None frees a parameter.

        Returns
        -------
        Process

        Examples
        --------
        >>> from spatext.processes import BrownResnick
        >>> BrownResnick(smooth=1).replace(range=30)
        BrownResnick(range=30, smooth=1)
        """
        self._require_known(values, [field.name for field in dataclasses.fields(self)])
        return dataclasses.replace(self, **values)

    def link(self, lags: Floats, values: Mapping[str, Number] | None = None) -> tuple[Number, ...]:
        """The parameters of the pair law, for pairs of distinct sites.

        Parameters
        ----------
        lags : ndarray, shape (n, 2)
            Vectors (east, north) between the sites, in the unit of distances.
        values : mapping, optional
            Parameters by name, which take the place of the process's own.

        Returns
        -------
        tuple
            ``(a,)``, ``(rho,)`` or ``(rho, df)``, with one ``a`` or ``rho`` a lag.
        """
        if np.ndim(lags) < 2 or np.shape(lags)[-1] != 2:
            raise DataError(f"lags has shape {np.shape(lags)}; give lag vectors, of shape (n, 2).")
        self._require_known(values or {}, self.values)
        values = self._filled_values(values)
        return self._links_at(Lags(lags), values)

    def extremal_coefficient(self, h: ArrayLike) -> Floats:
        """The extremal coefficient θ of two sites, from 1 (complete dependence) to 2 (none).

        Parameters
        ----------
        h : array_like, shape (n,) or (n, 2)
            Distances, or lag vectors (east, north), in the unit of distances. An anisotropic
            process needs vectors.

        Returns
        -------
        ndarray, shape (n,)
            θ is 1 at a lag of zero. With a nugget it jumps from there.
        """
        if not isinstance(self.law, MaxStableLaw):
            raise DataError(
                f"Only a max-stable process has an extremal coefficient, and {self!r} is not one. "
                "Use chi(h, quantile), which depends on the level."
            )
        lags = self._as_vectors(h)
        theta = self.law.extremal_coefficient(self.link(lags[None]))[0]
        return np.where(lags.any(axis=-1), theta, 1.0)[()]

    def chi(self, h: ArrayLike, quantile: float | None = None) -> Floats:
        """The chance that one site is above its `quantile`, given that another is.

        Parameters
        ----------
        h : array_like, shape (n,) or (n, 2)
            Distances, or lag vectors (east, north), as for `extremal_coefficient`.
        quantile : float, optional
            Of a step's values, in (0, 1). By default the limit at ever rarer levels, which is 0
            where dependence fades.

        Returns
        -------
        ndarray, shape (n,)
            It is 1 at a lag of zero.

        Examples
        --------
        >>> from spatext.processes import BrownResnick, Inverted
        >>> [Inverted(BrownResnick(300, 1)).chi(20, q).round(2).item() for q in (0.98, 0.999, None)]
        [0.57, 0.37, 0.0]
        """
        lags, tail = self._as_vectors(h), _tail(quantile)
        apart = lags.any(axis=-1)
        chi = np.ones(apart.shape)
        chi[apart] = self.law.chi(self.link(lags[apart].reshape(-1, 2)), tail)
        return chi[()]

    def reach(self, chi: float = 0.5, quantile: float | None = None) -> tuple[float, float]:
        """The distance at which χ falls to `chi`.

        Parameters
        ----------
        chi : float, default 0.5
            The chance that one site is extreme given that the other is, in (0, 1).
        quantile : float, optional
            The level, as for the method `chi`. A process whose dependence fades needs one.

        Returns
        -------
        shortest, longest : float
            Over all directions, in the unit of distances. They are 0 if χ is below `chi` from the
            start, as with a nugget, and infinite if χ never falls so far.

        Examples
        --------
        >>> from spatext.processes import BrownResnick
        >>> [round(distance, 1) for distance in BrownResnick(30, 1).reach()]
        [27.3, 27.3]
        """
        return self._reach(_CHI.check(chi), _tail(quantile), self._filled_values())

    def simulate(
        self,
        coords: ArrayLike,
        n: int,
        *,
        rng: int | np.random.Generator | np.random.SeedSequence | None = None,
        persistence: float = 0.0,
        geographic: bool = False,
    ) -> xr.DataArray:
        """Draw fields exactly; max-stable ones by the method of Dombry, Engelke and Oesting (2016).

        Parameters
        ----------
        coords : array_like, shape (p, 2)
            x and y in the unit of distances, or longitude and latitude in degrees. Sites at one
            position get the same values, unless there is a nugget.
        n : int
            The number of time steps.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        persistence : float, default 0
            φ, in [0, 1), which gives an extremal index of ``1 - φ``. Every step has the law of the
            process. A max-stable one follows ``Z[t] = max(φ Z[t-1], (1 - φ) ε[t])`` for
            independent fields ε. Any other repeats the last step's field with the chance φ.
        geographic : bool, default False
            Whether `coords` are degrees. The sites then go on one azimuthal equidistant
            projection in km, with a warning if that distorts distances by more than 1%.

        Returns
        -------
        xarray.DataArray
            Unit Fréchet values over (time, site), ready to fit.

        Examples
        --------
        >>> from spatext.processes import BrownResnick
        >>> BrownResnick(30, 1).simulate([[0, 0], [10, 0], [0, 25]], 100, rng=1).shape
        (100, 3)
        """
        has_nugget = any(x for name, x in self._filled_values().items() if name.endswith("nugget"))
        return simulate_series(
            self._fields,
            coords,
            n,
            rng=rng,
            persistence=persistence,
            geographic=geographic,
            merge_coincident=not has_nugget,
        )

    def _metric(self, values: Mapping[str, Number]) -> Metric:
        """How the process measures lags."""
        raise NotImplementedError

    def _link(self, log_length: Number, values: Mapping[str, Number]) -> tuple[Number, ...]:
        """The law's links, from the log of the lags' lengths in the process's metric."""
        raise NotImplementedError

    def _log_lengths(self, lags: Lags, values: Mapping[str, Number]) -> Number:
        """A search may give the metric itself among the values, as "metric"."""
        return (values.get("metric") or self._metric(values)).log_lengths(lags)

    def _links_at(self, lags: Lags, values: Mapping[str, Number]) -> tuple[Number, ...]:
        return self._link(self._log_lengths(lags, values), values)

    def _reach(self, chi: float, tail: float, values: dict[str, Number]) -> tuple[float, float]:
        length = length_at(lambda x: self.law.chi(self._link(x, values), tail) - chi)
        shortest, longest = self._metric(values).axes()
        return length * shortest, length * longest

    def _transforms(self, typical_lag: float) -> list[Transform]:
        """Coordinates for all the free parameters."""
        joint = self._joint_transforms(typical_lag)
        taken = {name for transform in joint for name in transform.names}
        free = [p for p in self.parameters if self.values[p.name] is None and p.name not in taken]
        return [*joint, *(ScalarTransform(parameter, typical_lag) for parameter in free)]

    def _idle(self, values: Mapping[str, Number]) -> tuple[str, ...]:
        """The parameters that have no effect at these values."""
        return ()

    @property
    def _parts(self) -> Mapping[str, Process]:
        """The processes that this one mixes, by the prefix of their parameters."""
        return {}

    @property
    def _name(self) -> str:
        """The family in a few words."""
        correlation = getattr(self, "correlation", None)
        return type(self).__name__ + (f", {correlation}" if correlation else "")

    def _fields(self, positions: Floats) -> Fields:
        """The joint law at sites on a plane. A max-stable process gives its storms instead."""
        return MaxStableFields(self._extremal_functions(positions))

    def _extremal_functions(self, positions: Floats) -> ExtremalFunctions:
        """The law of a max-stable process's extremal functions, at sites on a plane."""
        raise NotImplementedError(
            f"{type(self).__name__} cannot be simulated: give it _extremal_functions or _fields."
        )

    def _joint_transforms(self, typical_lag: float) -> list[Transform]:
        """Transforms for the free parameters that cannot be searched for one by one."""
        return []

    def _implied_values(self) -> dict[str, Number]:
        """The values of the family's parameters that do not apply, as a ratio under isotropy."""
        return {}

    @property
    def _is_isotropic(self) -> bool:
        return self.values.get("ratio", 1.0) == 1.0

    def _require_known(self, names: Iterable[str], known: Container[str]) -> None:
        if unknown := [name for name in names if name not in known]:
            raise DataError(
                f"{type(self).__name__} has no parameter {unknown[0]!r}; "
                f"choose from {', '.join(self.values)}."
            )

    def _filled_values(self, given: Mapping[str, Number] | None = None) -> dict[str, Number]:
        values = {**self.values, **(given or {})}
        if missing := [name for name, value in values.items() if value is None]:
            raise DataError(
                f"{self!r} has no value for {', '.join(missing)}. Give every parameter a number, "
                "or use the process of a fit, res.process."
            )
        return values

    def _first_links(self, positions: Floats, diagonal: float) -> Floats:
        """The symmetric matrix of the first link between all sites."""
        # Factorising it takes about five such matrices at once.
        require_memory(
            40 * len(positions) ** 2,
            f"Simulating {len(positions):,} sites",
            "Use fewer sites, or Smith's process, which needs no matrix of all pairs",
        )
        links = np.empty((len(positions), len(positions)))
        rows = max(1, 2**14 // len(positions))
        for start in range(0, len(positions), rows):
            end = start + rows
            block = self.link(positions[start:end, None] - positions[:end])[0]
            links[start:end, :end], links[:end, start:end] = block, block.T
        np.fill_diagonal(links, diagonal)
        return links

    def _as_vectors(self, h: ArrayLike) -> Floats:
        try:
            lags = np.asarray(h, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"Give distances or lag vectors as numbers: {error}") from error
        if not np.isfinite(lags).all():
            raise DataError("Some lags are missing or infinite. Leave them out.")
        if lags.ndim > 1:
            if lags.shape[-1] != 2:
                raise DataError(
                    f"h has shape {lags.shape}; give distances (n,) or lag vectors (n, 2)."
                )
            return lags
        if not self._is_isotropic:
            raise DataError(
                f"{self!r} is anisotropic, so a distance is not enough. "
                "Pass lag vectors (east, north), of shape (n, 2)."
            )
        if (lags < 0).any():
            raise DataError("Distances cannot be negative. Lag vectors need shape (n, 2).")
        return np.stack([lags, np.zeros_like(lags)], axis=-1)


def _tail(quantile: float | None) -> float:
    return 0.0 if quantile is None else 1 - _QUANTILE.check(quantile)


def length_at(excess: Callable[[Floats], Floats]) -> float:
    """The length at which a falling function of its logarithm is zero; 0 or infinite if none."""
    from scipy.optimize import brentq

    def at(log_length: float) -> float:
        with np.errstate(all="ignore"):
            return float(excess(np.array([log_length]))[0])

    if at(-_LOG_FAR) <= 0:
        return 0.0
    return math.inf if at(_LOG_FAR) >= 0 else math.exp(brentq(at, -_LOG_FAR, _LOG_FAR, xtol=1e-13))


def family_name(process: Process) -> str:
    return process._name


def fields_of(process: Process, positions: Floats) -> Fields:
    """The joint law of a process with every value filled in, at sites on a plane."""
    return process._fields(positions)


def is_isotropic(process: Process) -> bool:
    return process._is_isotropic


def is_max_stable(process: Process) -> bool:
    return isinstance(process.law, MaxStableLaw)


def require_max_stable(process: Any, what: str) -> None:
    if not (isinstance(process, Process) and is_max_stable(process)):
        raise DataError(
            f"{what} takes a max-stable process, such as BrownResnick() with brackets, and not "
            f"{process!r}."
        )
