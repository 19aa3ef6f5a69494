"""`Validation`: the comparisons as a table, and what they say in words."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatext.core.errors import DataError
from spatext.core.notes import either, silenced
from spatext.core.text import counted, printable
from spatext.diagnostics.checks import BAND, RATIO
from spatext.drawing.validation import plot_validation
from spatext.fitting.fit import Fit
from spatext.validation.halves import Comparison, Halves
from spatext.validation.levels import areal_levels, level_periods, site_levels
from spatext.validation.together import joint_events

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPLICATES = 4_000
#: The chance that a right model fails, shared among the questions' comparisons.
_FALSE_ALARM = 0.05
#: By question: what was counted, and what it means if that happened more, or less, than predicted.
_MEANINGS = {
    "level": (
        "yearly maxima passed the {period}-year level",
        "Return levels are too low",
        "Return levels are too high",
    ),
    "areal mean": (
        "yearly maxima of the {subject} passed its {period}-year level",
        "Areal levels are too low",
        "Areal levels are too high",
    ),
    "pair": (
        "times two sites {subject} passed their {period}-year levels together",
        "Joint risk is understated",
        "Joint risk is overstated",
    ),
    "k of n": (
        "times {subject} passed their {period}-year levels together",
        "The risk to groups of sites is understated",
        "The risk to groups of sites is overstated",
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Predictions beside counts, in years that a refit did not see. It prints as text.

    Attributes
    ----------
    table : pandas.DataFrame
        One row a comparison: its `question` ("level", "pair", "k of n" or "areal mean"), its
        `subject` and `period`, the `observed` and `predicted` counts, the 95% range that chance
        allows the count (`lower`, `upper`), and whether the gap is a `misfit`.
    passed : bool
        Whether no row is a misfit.
    verdict : str
        The outcome in plain words.
    unchecked : tuple of str
        What could not be checked, and why.
    """

    table: pd.DataFrame
    passed: bool
    verdict: str
    unchecked: tuple[str, ...]

    def __repr__(self) -> str:
        counts = dict.fromkeys(("predicted", "lower", "upper"), "{:.0f}".format)
        formats: Any = counts | {"period": "{:g}".format, "misfit": ("", "yes").__getitem__}
        table = self.table.to_string(index=False, formatters=formats)
        skipped = [textwrap.fill(f"Not checked: {line}", 100) for line in self.unchecked]
        return "\n".join([textwrap.fill(self.verdict, 100), "", table, *skipped])

    def plot(self) -> Figure:
        """Show each observed count over its prediction, and the range that chance allows.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_validation(self.table)


def validate(fit: Fit, steps_per_year: float | None) -> Validation:
    with silenced():
        record = Halves.of(fit, steps_per_year)
        comparisons, unchecked = list(joint_events(record, _REPLICATES)), []
        if not comparisons:
            unchecked.append("Joint events, since the record is too short.")
        n_years = len(record.years)
        resampled = np.random.default_rng(0).integers(n_years, size=(_REPLICATES, n_years))
        if fit.info.family == "ranks":
            unchecked.append("Levels, since a fit to ranks has none.")
        elif not level_periods(record):
            unchecked.append("Levels, since the record is too short to count yearly maxima.")
        else:
            comparisons = [*site_levels(record, resampled), *comparisons]
            if fit.risk and fit.risk.calendar.labels.size:
                unchecked.append("Areal means, since the margins change in time.")
            elif areal := list(areal_levels(record, resampled)):
                comparisons += areal
            else:
                unchecked.append("Areal means, since neighbours share too few years.")
    if not comparisons:
        raise DataError("The record is too short for any check on unseen years. Use a longer one.")
    comparisons.sort(key=lambda each: list(_MEANINGS).index(each.question))
    table = pd.DataFrame([_row(each, len(comparisons)) for each in comparisons])
    verdict = _verdict(table, n_years, chosen=fit.selection is not None)
    return Validation(table, not table["misfit"].any(), verdict, tuple(unchecked))


def _row(comparison: Comparison, n_comparisons: int) -> dict[str, Any]:
    """A misfit is both beyond chance and large enough to matter."""
    *_, observed, predicted, replicates = comparison
    tails = np.array([BAND, _FALSE_ALARM / n_comparisons]) / 2
    (lower, least), (upper, most) = np.quantile(replicates, [tails, 1 - tails])
    misfit = not (min(least, predicted / RATIO) <= observed <= max(most, predicted * RATIO))
    shown = comparison._asdict()
    del shown["replicates"]
    return shown | {"lower": lower, "upper": upper, "misfit": misfit}


def _verdict(table: pd.DataFrame, n_years: int, *, chosen: bool) -> str:
    how = f"Refitted to every other one of the {n_years} years and tried on the rest, the model"
    if not table["misfit"].any():
        return (
            f"{how} passes: none of {counted(len(table), 'count')} is off by more than both chance "
            f"and a factor of {RATIO:g}. The record cannot check periods beyond "
            f"{table['period'].max():g} years, so answers for those rest on the model."
        )
    sentences, misfits = [f"{how} fails."], table[table["misfit"]]
    gaps = np.log((misfits["observed"] + 0.5) / misfits["predicted"].clip(lower=0.5))
    for question, own in gaps.abs().groupby(misfits["question"], sort=False):
        row = misfits.loc[own.idxmax()]
        what, too_few, too_many = _MEANINGS[str(question)]
        sentences.append(
            f"{too_few if row.observed > row.predicted else too_many}: {row.observed:,} "
            f"{what.format(subject=printable(row.subject), period=f'{row.period:g}')}, where "
            f"{row.predicted:,.0f} were predicted."
        )
    if chosen or misfits["question"].eq("level").all():
        sentences.append(either("res.diagnose()", "The diagnostics") + " may show the cause.")
    else:
        sentences.append("Use auto_fit, which chooses a model by such counts.")
    return " ".join(sentences)
