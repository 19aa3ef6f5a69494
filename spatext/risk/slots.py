"""Sites' levels as intensities in a slot of time, and the intervals of joint chances in a slot.

A year is cut into slots as long as a mean storm at the levels, so that a storm counts once. Each
site keeps its own yearly number of storms, and the slots' maxima have the fitted dependence. With
seasonal covariates each slot has the margins of its own regime.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from spatext.core.arrays import Floats
from spatext.margins.curves import Curves, index_gradients
from spatext.processes import Process
from spatext.risk.counting import Tally
from spatext.risk.draws import Draws
from spatext.risk.frequencies import stretch_of
from spatext.risk.intervals import SMALL_STEP, Gradient
from spatext.risk.question import Question
from spatext.risk.rare import RareFields
from spatext.risk.storms import Storms

_SURE = 1 - 1e-12


@dataclass(frozen=True)
class Slots:
    """Sites with `per_step` storms a step, which come from `levels` if those were given."""

    question: Question
    per_step: Floats
    levels: Floats | None

    @cached_property
    def index(self) -> Floats:
        return self.question.index.at_storms(self.per_step)

    @property
    def per_year(self) -> float:
        return float(self.question.steps_per_year * self.index.mean())

    @property
    def by_margins(self) -> bool:
        """In a year of one regime, a period says how often a site exceeds, whatever its margin."""
        return self.levels is not None or len(self.question.shares) > 1

    @cached_property
    def storms(self) -> Floats:
        """(regimes, sites): the storms a step."""
        return self.storms_of(self.question.curves) if self.by_margins else self.per_step[None]

    @property
    def intensities(self) -> Floats:
        return np.asarray(self.storms / self.index.mean())

    def levels_of(self, curves: Curves) -> Floats:
        return curves.levels(self.per_step) if self.levels is None else self.levels

    def storms_of(self, curves: Curves) -> Floats:
        return self.index_of(curves) * curves.intensities(self.levels_of(curves))

    def index_of(self, curves: Curves) -> Floats:
        if self.levels is None:
            return curves.index.at_storms(self.per_step)
        return curves.index.at(curves.shares @ curves.intensities(self.levels))


def with_intervals(
    slots: Slots, tallies: list[Tally], chances_at: Callable[[Process], Floats], draws: Draws | None
) -> Floats:
    """Rows of a chance and its two ends: the event's, and perhaps its chance given a site.

    Intervals are symmetric in the log odds, but for the event's at given levels. That is found in
    the log of ``-log(1 - chance)``, which for one site is the log of its storms, and each side has
    the margins' part stretched as the sites' own intervals are.
    """
    question, first = slots.question, tallies[0]
    chance = np.minimum([tally.chance for tally in tallies], 1.0)
    spread = chance * np.maximum(1 - chance, 1 - _SURE)
    gradients = np.array([tally.gradients for tally in tallies]) / spread[:, None, None]
    hazard, per_log_odds = -np.log1p(-min(chance[0], _SURE)), np.ones(len(tallies))
    if slots.levels is not None:
        per_log_odds[0] = chance[0] / hazard
        gradients[0] = (
            first.gradients / (1 - first.by_regime[:, None]) / (hazard * first.unevenness)
        )
    errors = per_log_odds * [tally.error for tally in tallies] / spread

    gradient, numbers = Gradient(question, len(tallies)), np.arange(len(tallies))[:, None]
    gradient.add_process(
        lambda process: per_log_odds * _log_odds(chances_at(process)),
        1.0 if isinstance(draws, Storms) else SMALL_STEP,
        central=not isinstance(draws, RareFields),
    )
    # Longer slots are fewer, which the rate feels and the conditional chance does not.
    fewer = ((numbers == 0) - gradients.sum(axis=(1, 2))[:, None]) / slots.index.sum()
    if not slots.by_margins:
        by_index = question.index.gradients(lambda index: fewer * index.at_storms(slots.per_step))
        gradient.add_indices(by_index, numbers)

    def half_widths(stretch: Floats | float) -> Floats:
        def moves(curves: Curves) -> Floats:
            """Site by site, what moves the answers, to first order."""
            ratios = slots.storms_of(curves) / np.where(slots.storms > 0, slots.storms, np.inf)
            by_storms = (gradients * ratios).sum(axis=1) * np.where(numbers, 1.0, stretch)
            return np.asarray(by_storms + fewer * slots.index_of(curves))

        whole = gradient.copy()
        if slots.by_margins:
            whole.add_margins(question.gradients(moves), numbers)
            whole.add_indices(index_gradients(moves, question.curves), numbers)
        return whole.half_widths(errors)

    if slots.levels is None:
        ends = special.expit(_log_odds(chance)[:, None] + np.outer(half_widths(1.0), [-1, 1]))
    else:
        stretch = stretch_of(question, slots.levels)
        widths = np.column_stack([-half_widths(stretch.rarer), half_widths(stretch.commoner)])
        ends = special.expit(_log_odds(chance)[:, None] + widths)
        hazards = hazard * np.exp(np.minimum(widths[0], 600.0))
        hazards[0] *= not stretch.is_endless(slots.per_year * first.unevenness * hazards[0])
        ends[0] = -np.expm1(-hazards)
    return np.column_stack([chance, np.minimum(ends[:, 0], chance), np.maximum(ends[:, 1], chance)])


def _log_odds(chances: Floats) -> Floats:
    return np.asarray(special.logit(np.clip(chances, 1e-300, _SURE)))
