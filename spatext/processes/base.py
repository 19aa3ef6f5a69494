"""What all processes share."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Mapping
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
from spatext.processes.metric import LOG_ZERO, Lags, Metric
from spatext.processes.simulation.fields import Fields
from spatext.processes.simulation.functions import ExtremalFunctions
from spatext.processes.simulation.maxima import MaxStableFields
from spatext.processes.simulation.series import simulate_series
from spatext.processes.transforms import Transform

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

_CHI = Parameter("chi", Domain(0.0, 1.0))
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
            if (given := getattr(self, parameter.name)) is not None:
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
        return self._link(self._metric(values).log_lengths(Lags(lags)), values)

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
        values = self._filled_values()
        log_lengths = self._metric(values).log_lengths(Lags(self._as_vectors(h)))
        theta = self.law.coefficient_at(self._link(log_lengths, values), 0.0)
        return np.where(log_lengths < LOG_ZERO / 2, 1.0, theta)[()]

    def reach(self, chi: float = 0.5) -> tuple[float, float]:
        """The distance at which the tail dependence ``χ = 2 - θ`` falls to `chi`.

        Parameters
        ----------
        chi : float, default 0.5
            The chance that one site is extreme given that the other is, in (0, 1).

        Returns
        -------
        shortest, longest : float
            Along the minor and the major axis, in the unit of distances. They are 0 if a nugget
            puts χ below `chi` from the start, and infinite if χ never falls so far.

        Examples
        --------
        >>> from spatext.processes import BrownResnick
        >>> [round(distance, 1) for distance in BrownResnick(30, 1).reach()]
        [27.3, 27.3]
        """
        from scipy.optimize import brentq

        target, values = _CHI.check(chi), self._filled_values()

        def excess(log_length: float) -> float:
            links = self._link(np.array([log_length]), values)
            return target - float(self.law.chi(links, 0.0)[0])

        if excess(-_LOG_FAR) >= 0:
            return 0.0, 0.0
        if excess(_LOG_FAR) <= 0:
            return math.inf, math.inf
        length = math.exp(brentq(excess, -_LOG_FAR, _LOG_FAR, xtol=1e-13))
        shortest, longest = self._metric(values).axes()
        return length * shortest, length * longest

    def simulate(
        self,
        coords: ArrayLike,
        n: int,
        *,
        rng: int | np.random.Generator | np.random.SeedSequence | None = None,
        persistence: float = 0.0,
        geographic: bool = False,
    ) -> xr.DataArray:
        """Draw fields exactly, by extremal functions (Dombry, Engelke and Oesting, 2016).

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
            φ in ``Z[t] = max(φ Z[t-1], (1 - φ) ε[t])``, in [0, 1), where the fields ε are
            independent. Every step, the first included, has the law of the process.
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
        has_nugget = bool(self._filled_values().get("nugget"))
        return simulate_series(
            self._fields,
            coords,
            n,
            rng=rng,
            persistence=persistence,
            geographic=geographic,
            merge_coincident=not has_nugget,
        )

    @abstractmethod
    def _metric(self, values: Mapping[str, Number]) -> Metric:
        """How the process measures lags."""

    @abstractmethod
    def _link(self, log_length: Number, values: Mapping[str, Number]) -> tuple[Number, ...]:
        """The law's links, from the log of the lags' lengths in the process's metric."""

    def _fields(self, positions: Floats) -> Fields:
        """The joint law at sites on a plane. A max-stable process gives its storms instead."""
        return MaxStableFields(self._extremal_functions(positions))

    def _extremal_functions(self, positions: Floats) -> ExtremalFunctions:
        """The law of a max-stable process's extremal functions, at sites on a plane."""
        raise NotImplementedError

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


def fields_of(process: Process, positions: Floats) -> Fields:
    """The joint law of a process with every value filled in, at sites on a plane."""
    return process._fields(positions)


def is_isotropic(process: Process) -> bool:
    return process._is_isotropic


def is_max_stable(process: Process) -> bool:
    return isinstance(process.law, MaxStableLaw)
