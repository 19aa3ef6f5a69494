"""A user's question, checked: which sites, in which year, and for which periods."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import warn
from spatext.core.parameters import ALPHA, POSITIVE, Parameter
from spatext.core.text import listing
from spatext.data.extremal_index import WET_SEASON
from spatext.fitting.risk_state import CAUTION, SHORT_BLOCKS, UNLIKE_RATES, RiskState
from spatext.margins.curves import Curves
from spatext.risk.amounts import by_site, numbers
from spatext.risk.years import choose_year

_STEPS_PER_YEAR = Parameter("steps_per_year", POSITIVE)
_LONGEST_PERIOD = 1e9


@dataclass(frozen=True)
class Question:
    """Some of the fitted `sites`, in a year that has the `regimes` in the given `shares`."""

    state: RiskState
    sites: Ints
    regimes: Ints
    shares: Floats
    #: The year that time covariates are taken from, if there are any.
    at: float | None
    given_steps: float | None
    alpha: float

    @classmethod
    def check(
        cls,
        state: RiskState,
        sites: Ints,
        at: float | None,
        steps_per_year: float | None,
        alpha: float,
    ) -> Question:
        if steps_per_year is not None:
            steps_per_year = _STEPS_PER_YEAR.check(steps_per_year)
            if (known := state.calendar.steps_per_year) is not None:
                raise DataError(
                    f"The data's dates give {known:.6g} {state.observations} a year. Leave out "
                    "steps_per_year, which is for data without dates."
                )
            if state.observations == "storms":
                steps_per_year /= state.calendar.span
        year = choose_year(state.calendar, at)
        return cls(state, sites, *year, steps_per_year, ALPHA.check(alpha))

    @property
    def ids(self) -> Any:
        return self.state.sites["site"].values[self.sites]

    @property
    def coords(self) -> dict[Any, xr.Variable]:
        return {k: c[self.sites] for k, c in self.state.sites.coords.variables.items()}

    @property
    def units(self) -> dict[str, str]:
        return {"units": self.state.attrs["units"]} if "units" in self.state.attrs else {}

    @property
    def steps_per_year(self) -> float:
        steps = self.given_steps or self.state.calendar.steps_per_year
        if steps is None and self.state.observations != "blocks":
            before = " (before declustering)" if self.state.observations == "storms" else ""
            raise DataError(
                "The data have no dates, and return periods are in years. Say how many steps make "
                f"a year{before}, as in steps_per_year=91, or give the time axis dates."
            )
        return steps or 1.0

    @property
    def period_unit(self) -> str:
        return "year" if self.given_steps or self.state.calendar.steps_per_year else "block"

    @cached_property
    def curves(self) -> Curves:
        if not self.state.tails.has_levels:
            raise DataError(
                "A fit to ranks has no margins, and so no levels in the data's units. Refit with "
                "estimated margins. joint_exceedance(sites, period=...) and res.process.simulate "
                "need none."
            )
        curves = self.state.tails.curves(self.regimes, self.shares, self.sites)
        if (flat := (curves.values["scale"] <= 0).any(axis=0)).any():
            raise DataError(
                f"The formula gives no positive scale at {listing(self.ids[flat])} in this year. "
                "Refit with link='log'."
            )
        if trend := self.state.trend:
            curves.values["pace"] = trend.pace(self.regimes, self.sites)
        return curves

    def slopes(self, answer: Callable[[Curves], Floats]) -> Iterator[tuple[Ints, Floats]]:
        """As `Tails.slopes`. The trend's coefficients are numbered after the fit's estimates."""
        state, curves = self.state, self.curves
        yield from state.tails.slopes(answer, curves, self.regimes, self.sites)
        if state.trend:
            columns = np.moveaxis(state.trend.design(self.regimes, self.sites), -1, 0)
            for position, column in enumerate(columns, state.uncertainty.influence.size):
                slope = curves.slope(answer, "pace", column * curves.values["pace"])
                yield np.array([position]), slope

    def periods(self, period: Any) -> xr.Variable:
        """The return periods, with a dimension if there are several."""
        periods = numbers(period, "period")
        if periods.ndim > 1 or not periods.size:
            raise DataError("Give period as a number of years, or as a list of them.")
        if not ((periods > 1) & (periods <= _LONGEST_PERIOD)).all():
            raise DataError(
                f"period is {listing(periods.ravel())}; give more than 1 and at most "
                f"{_LONGEST_PERIOD:g} years. A period of T years means a chance of 1/T each year."
            )
        attrs = {"long_name": "return period", "units": f"{self.period_unit}s"}
        return xr.Variable(("period",)[: periods.ndim], periods, attrs)

    def storms(self, periods: xr.Variable) -> Floats:
        """(periods, 1): the mean number of storms a step that exceed each period's level."""
        storms: Floats = -np.log1p(-1 / periods.values.reshape(-1, 1)) / self.steps_per_year
        if self.state.rate is None:
            return storms
        rates = self.curves.rates(slice(None)) if self.state.trend else self.state.rate[self.sites]
        intensities = np.broadcast_to(-np.log1p(-rates), (len(self.shares), len(self.sites)))
        most = self.shares @ intensities * self.state.tails.index[self.sites]
        if (short := storms.max() > most).any():
            shortest = -1 / np.expm1(-most.min() * self.steps_per_year)
            raise DataError(
                f"A period of {periods.values.min():g} years is too short for this fit: its level "
                f"lies below the threshold at {listing(self.ids[short])}, where the model does not "
                f"hold. Ask for {np.ceil(shortest * 100) / 100:g} years or more, or refit with a "
                "lower threshold."
            )
        return storms

    def attrs(self, *notes: str, together: bool = False) -> dict[str, Any]:
        """What an answer says of itself. It warns of what may make the answer far off.

        With `together`, the answer rests on the dependence between the sites.
        """
        state, unit = self.state, self.period_unit
        cautions = [WET_SEASON] if WET_SEASON in state.index_notes else []
        cautions += self.cautions(together=together)
        for caution in cautions:
            warn(caution)
        plain = [note for note in state.notes if not note.startswith(CAUTION)]
        said = list(dict.fromkeys([*cautions, *notes, *plain, *state.index_notes]))
        if self._has_short_blocks and state.tails.surfaces:
            said.append(
                f"The law is fitted to {self.steps_per_year:.3g} blocks a year. Blocks without a "
                "storm can bend its tail, so compare the levels with those from yearly blocks."
            )
        if unit == "block":
            said.append("The data have no dates, so periods and rates are in blocks, not years.")
        if self.at is not None:
            said.append(f"Time covariates are those of {self.at:.12g}.")
        if state.trend:
            said.append("The exceedance rate follows them too, with slopes that the sites share.")
        attrs = {
            "definition": f"A return period of T {unit}s is a chance of 1/T in each {unit}.",
            "confidence": 1 - self.alpha,
            "steps_per_year": self.steps_per_year,
        }
        attrs |= {} if self.at is None else {"at": self.at}
        return attrs | ({"notes": "\n".join(said)} if said else {})

    @property
    def _has_short_blocks(self) -> bool:
        return self.state.observations == "blocks" and self.steps_per_year >= SHORT_BLOCKS

    def cautions(self, *, together: bool) -> list[str]:
        """What may make the fitted margins, or with `together` the dependence too, far off."""
        cautions = [n.removeprefix(CAUTION) for n in self.state.notes if n.startswith(CAUTION)]
        if not (together and len(self.sites) > 1):
            cautions = [caution for caution in cautions if caution != UNLIKE_RATES]
        if (partial := self.state.part_year[self.sites]).any():
            effect = (
                "The maxima leave them out, so levels and rates may be far too low"
                if self.state.observations == "blocks" and not self._has_short_blocks
                else "They are taken to be like the observed ones, so levels and rates may be far "
                "too high or too low"
            )
            cautions.append(
                f"Some months are never, or hardly ever, observed at {listing(self.ids[partial])}. "
                f"{effect}. Keep only the observed season with `months`."
            )
        blocks, span = self.given_steps, self.state.calendar.span
        if self.state.observations == "blocks" and blocks and span > 1 and blocks % span == 0:
            cautions.append(
                f"For maxima, steps_per_year counts blocks, so a year is taken as {blocks:g} "
                f"blocks of {span:g} steps. If it has {blocks:g} steps, give "
                f"steps_per_year={blocks / span:g}."
            )
        return cautions


def with_index(state: RiskState, given: Any) -> RiskState:
    """The state with extremal indices that the user gives, which have no error."""
    if given is None:
        return state
    if state.observations != "steps":
        raise DataError(
            "Block maxima and declustered data have no clusters left. Leave out extremal_index."
        )
    index = by_site(given, state.sites["site"].values, "extremal_index")
    if not ((index > 0) & (index <= 1)).all():
        raise DataError("extremal_index must be above 0 and at most 1.")
    return replace(
        state,
        tails=replace(state.tails, index=index),
        index_influence=0 * state.index_influence,
        index_notes=["The extremal index is as given, and is taken as known."],
    )


def find_sites(state: RiskState, sites: Any) -> Ints:
    """The places of sites, given by name, among the fitted ones. None is all of them."""
    ids = state.sites["site"].values
    if sites is None:
        return np.arange(len(ids))
    sites = np.atleast_1d(sites) if isinstance(sites, xr.DataArray) else sites
    several = np.iterable(sites) and not isinstance(sites, str)
    names = pd.Index([str(name) for name in (sites if several else [sites])])
    places: Ints = pd.Index(ids.astype(str)).get_indexer(names)
    if (left_out := names.isin(state.left_out)).any():
        raise DataError(
            f"The fit left out {listing(names[left_out])}; the notes of res.summary() say why. "
            "Ask about the fitted sites, res.margins.site."
        )
    if (places < 0).any():
        raise DataError(
            f"The fit has no site {listing(names[places < 0])}. Give sites by name: {listing(ids)}."
        )
    if names.empty or names.has_duplicates:
        raise DataError("Name at least one site, and each site only once.")
    return places
