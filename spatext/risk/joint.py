"""How often several sites exceed their levels together.

A year is cut into slots as long as a mean storm, so that a storm counts once. Each site keeps its
own yearly number of storms, and the slots' maxima have the fitted dependence. With seasonal
covariates each slot has the margins of its own regime.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from spatext.core.arguments import check_count
from spatext.core.arrays import Bools, Floats
from spatext.core.errors import DataError
from spatext.core.notes import about_answers
from spatext.core.text import listing
from spatext.data.site_values import by_site
from spatext.margins.curves import Curves, index_gradients
from spatext.processes import Process
from spatext.risk.counting import Counter, Event, ExactCounter, SimulatedCounter, Tally
from spatext.risk.draws import Draws, precision_notes
from spatext.risk.frequencies import stretch_of
from spatext.risk.intervals import SMALL_STEP, Gradient, bound_notes
from spatext.risk.question import Question, find_sites
from spatext.risk.rare import RareFields
from spatext.risk.rare_counting import RareCounter
from spatext.risk.storms import Storms, has_storms

_MOST_INTENSE = 30.0
_SURE = 1 - 1e-12


def joint_exceedance(
    question: Question, period: Any, level: Any, at_least: Any, given: Any, draws: Any, rng: Any
) -> xr.Dataset:
    if (period is None) == (level is None):
        raise DataError("Give either period= (in years) or level= (in the data's units).")
    question, events = _events(question, at_least, given)
    asked, notes = question, []
    if level is not None:
        levels = by_site(level, question.ids, "level")
        reached = _reachable(question, levels, events[-1])
        if not reached.all():
            notes.append(about_answers.level_beyond_margin(question.ids[~reached]))
            question = replace(question, sites=question.sites[reached])
            events = [_among(event, reached) for event in events]
    state, n_sites = question.state, len(question.sites)
    storms: Draws | None = None
    if n_sites > 2:
        equal = np.full(n_sites, 1 / n_sites)
        kind = Storms if has_storms(state.process) else RareFields
        storms = kind(state.geometry.take(question.sites), equal, draws, rng)

    if level is not None:
        own = levels[reached]
        answer = _answer(question, events, question.curves.storms(own), storms, own)
        answer = answer.drop_vars("level").assign(level=xr.Variable("site", levels, question.units))
    else:
        periods = question.periods(period)
        each = [
            _answer(question, events, np.repeat(rate, n_sites), storms, None)
            for rate in question.storms(periods)
        ]
        answer = xr.concat(each, "period") if periods.ndim else each[0]
        answer = answer.assign_coords(period=periods)
    notes += [about_answers.meaning_of_together(state.observations), *bound_notes(state)]
    bounded, answer = answer["bounded"].values, answer.drop_vars("bounded")
    for k, name in enumerate(("rate", "conditional")[: len(events)]):
        if bounded[..., k].any():
            which = [] if level is not None else periods.values[bounded[..., k]].tolist()
            notes.append(about_answers.upper_bound(name, which))
    if storms:
        relative = (answer["rate_mc_error"] / answer["rate"]).values * ~bounded[..., 0]
        notes += precision_notes(relative, "the rate", storms.draws)
    answer.attrs = {"at_least": events[0].at_least, "method": "simulated" if storms else "exact"}
    answer.attrs |= {} if given is None else {"given": str(question.ids[events[1].required])}
    answer.attrs |= question.attrs(*notes, together=True)
    return answer.assign_coords(asked.coords)


def _events(question: Question, at_least: Any, given: Any) -> tuple[Question, list[Event]]:
    """The question with the given site among its own, and the events without and with that site."""
    sites = question.sites
    count = len(sites) if at_least is None else check_count("at_least", at_least, 1, len(sites))
    event = Event(len(sites), count)
    if given is None:
        return question, [event]
    condition = find_sites(question.state, given)
    if len(condition) > 1:
        raise DataError("given takes the name of one site.")
    if condition[0] not in sites:
        sites = np.r_[sites, condition]
    required = int(np.flatnonzero(sites == condition[0])[0])
    return replace(question, sites=sites), [event, replace(event, required=required)]


def _among(event: Event, kept: Bools) -> Event:
    required = None if event.required is None else int(kept[: event.required].sum())
    return Event(int(kept[: event.n_counted].sum()), event.at_least, required)


def _reachable(question: Question, levels: Floats, event: Event) -> Bools:
    """The sites that can exceed their levels, which must be enough for the event."""
    curves, threshold = question.curves, question.state.threshold
    if threshold is not None and (low := levels < threshold[question.sites]).any():
        raise DataError(
            f"The level is below the threshold at {listing(question.ids[low])}, where the model "
            f"does not hold. Give levels at or above res.margins.threshold (at most "
            f"{threshold[question.sites].max():.6g} here), or refit with a lower threshold."
        )
    storms = curves.storms(levels)
    never, always = storms <= 1e-100, ~(storms < _MOST_INTENSE)
    too_few = _among(event, ~never).n_counted < event.at_least
    needed = too_few or (event.required is not None and never[event.required])
    if (outside := always | (never & needed)).any():
        raise DataError(
            f"The level is outside the range of the fitted margin at "
            f"{listing(question.ids[outside])}, which says that it is always or never exceeded. "
            "Check its units, or give period= instead."
        )
    return ~never


def _answer(
    question: Question,
    events: list[Event],
    per_step: Floats,
    storms: Draws | None,
    levels: Floats | None,
) -> xr.Dataset:
    """The answer for sites with `per_step` storms a step, which come from `levels` if given."""
    state, index = question.state, question.state.tails.index[question.sites]
    shares, slots = question.shares, question.steps_per_year * index.mean()

    def storms_by_regime(curves: Curves) -> Floats:
        own = curves.levels(per_step) if levels is None else levels
        return curves.index * curves.intensities(own)

    # In a year of one regime, a period says how often each site exceeds, whatever its margin.
    by_margins = levels is not None or len(shares) > 1
    by_regime = storms_by_regime(question.curves) if by_margins else per_step[None]
    intensities = by_regime / index.mean()
    if not events[-1].deciding(intensities).any():
        raise DataError(
            "By the fitted margins, these sites never reach their levels at the same time of "
            "year. Lower the levels, the period or at_least."
        )
    counter = _counter(question, storms, intensities)
    found = [_resolved(counter, state.process, event) for event in events]
    counted, tallies = [event for event, _ in found], [tally for _, tally in found]
    bounded = np.array([a != b for a, b in zip(counted, events, strict=True)])
    required = events[-1].required
    # The second event's chance is divided by that of its required site.
    singles = shares @ -np.expm1(-intensities)
    divisors = np.array([1.0 if e.required is None else singles[e.required] for e in events])

    def log_odds(chances: Floats) -> Floats:
        return np.asarray(special.logit(np.clip(chances, 1e-300, _SURE)))

    chance = np.minimum([tally.chance for tally in tallies] / divisors, 1.0)
    errors = np.array([tally.error for tally in tallies]) / divisors
    gradients = np.array([tally.gradients for tally in tallies]) / divisors[:, None, None]
    if required is not None:
        own = intensities[:, required]
        gradients[1, :, required] -= chance[1] * shares * own * np.exp(-own) / divisors[1]
        if counted[1].at_least == 1 and required < counted[1].n_counted:
            chance[1], errors[1], gradients[1] = 1.0, 0.0, 0.0
    # Intervals are found in the log odds. At given levels the rate's is found in the log of
    # -log(1 - chance), which for one site is that of its storms, so that it inverts their band.
    spread = chance * np.maximum(1 - chance, 1 - _SURE)
    hazard, units = -np.log1p(-min(chance[0], _SURE)), np.ones(len(events))
    gradients /= spread[:, None, None]
    if levels is not None:
        units[0] = chance[0] / hazard
        by_hazard = tallies[0].gradients / (1 - tallies[0].by_regime[:, None])
        gradients[0] = by_hazard / (hazard * tallies[0].unevenness)

    def moved(process: Process) -> Floats:
        return units * log_odds(np.array([counter.chance(process, e) for e in counted]) / divisors)

    gradient, numbers = Gradient(question, len(events)), np.arange(len(events))[:, None]
    distance = 1.0 if isinstance(storms, Storms) else SMALL_STEP
    gradient.add_process(moved, distance, central=not isinstance(storms, RareFields))
    # Longer slots are fewer, which the rate feels and the conditional chance does not.
    fewer = (numbers == 0) - gradients.sum(axis=(1, 2))[:, None]
    gradient.add_indices(fewer * index / index.sum(), numbers)

    def half_widths(stretch: Floats | float) -> Floats:
        whole = gradient.copy()

        def moves(curves: Curves) -> Floats:
            """Site by site, what moves the answers, to first order."""
            ratios = storms_by_regime(curves) / np.where(by_regime > 0, by_regime, np.inf)
            return np.asarray((gradients * ratios).sum(axis=1) * np.where(numbers, 1.0, stretch))

        if by_margins:
            whole.add_margins(question.gradients(moves), numbers)
            whole.add_indices(index_gradients(moves, question.curves), numbers)
        return whole.half_widths(units * errors / spread)

    if levels is None:
        widths = np.outer(half_widths(1.0), [-1, 1])
    else:
        stretch = stretch_of(question, levels)
        widths = np.column_stack([-half_widths(stretch.rarer), half_widths(stretch.commoner)])
    ends = special.expit(log_odds(chance)[:, None] + widths)
    if levels is not None:
        ends[0] = -np.expm1(-hazard * np.exp(np.minimum(widths[0], 600.0)))
        if stretch.is_endless(-slots * tallies[0].unevenness * np.log1p(-min(ends[0, 0], _SURE))):
            ends[0, 0] = 0.0
    chances = np.column_stack(
        [chance, np.minimum(ends[:, 0], chance), np.maximum(ends[:, 1], chance)]
    )
    chances[bounded] = np.fmax(chances[bounded, :1], chances[bounded, 2:]) * [1, 0, 1]
    answer = _label(question, chances, errors, slots, tallies[0].unevenness)
    answer["bounded"] = xr.Variable("event", bounded)
    if state.tails.has_levels:
        shown = question.curves.levels(per_step) if levels is None else levels
        answer["level"] = xr.Variable("site", shown, question.units)
    return answer


def _counter(question: Question, draws: Draws | None, intensities: Floats) -> Counter:
    state, shares = question.state, question.shares
    if isinstance(draws, Storms):
        return SimulatedCounter(draws, state.process, intensities, shares)
    if isinstance(draws, RareFields):
        return RareCounter(draws, state.process, intensities, shares)
    lags = state.geometry.lags(question.sites[:1], question.sites[-1:])
    return ExactCounter(lags, intensities, shares)


def _resolved(counter: Counter, process: Process, event: Event) -> tuple[Event, Tally]:
    """The event and its tally, or if the draws miss it, those of an event that it implies.

    If ``k`` of the sites exceed, ``k - m`` do among all but the last ``m``.
    """
    best, reached, missed, count = None, 0, event.at_least + 1, event.at_least
    while missed - reached > 1:
        easier = Event(event.n_counted - event.at_least + count, count, event.required)
        if (tally := counter.tally(process, easier)).is_measured:
            best, reached = (easier, tally), count
        else:
            missed = count
        count = (reached + missed) // 2
    if best:
        return best
    if event.required is None:
        raise DataError("No draw reached any of the levels. Lower them, or raise draws.")
    return _resolved(counter, process, replace(event, required=None))


def _label(
    question: Question, chances: Floats, errors: Floats, slots: float, unevenness: float
) -> xr.Dataset:
    """From each event's chance a slot, and that chance's lower and upper end."""
    unit = question.period_unit
    with np.errstate(divide="ignore"):
        yearly = -np.expm1(slots * unevenness * np.log1p(-chances[0]))
        periods = 1 / yearly[[0, 2, 1]]
    counted = "blocks" if question.state.observations == "blocks" else "storms"
    rows = {
        "rate": ([*slots * chances[0], slots * errors[0]], f"{counted} a {unit}", f"{unit}-1"),
        "probability": ([*yearly], f"chance of at least one in a {unit}", "1"),
        "return_period": ([*periods], "one over the probability", f"{unit}s"),
    }
    if len(chances) > 1:
        rows["conditional"] = [*chances[1], errors[1]], "chance, if the given site exceeds", "1"
    variables = {}
    for name, (values, meaning, units) in rows.items():
        for suffix, value in zip(("", "_lower", "_upper", "_mc_error"), values, strict=False):
            attrs = {"units": units} | ({} if suffix else {"long_name": meaning})
            variables[name + suffix] = xr.Variable((), value, attrs)
    return xr.Dataset(variables)
