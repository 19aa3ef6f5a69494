"""What the rule "regional" may use: the sites' places, how wet they are, and their covariates."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.data import Geometry
from spatext.margins.kriging import Scatter, Sites

REGIONAL = "regional"
#: Rain's scale is about in proportion to a site's index. The exponent has this prior spread.
_EXPONENT_SPREAD = 0.5
_TERM = re.compile(rf"(?<=[~+])\s*{REGIONAL}\s*(?=\+|$)")


def is_regional(rule: str | float) -> bool:
    return isinstance(rule, str) and (rule == REGIONAL or bool(_TERM.search(rule)))


def formula_beside(rule: str, joined: Sequence[str]) -> str | None:
    """What a regional rule adds to each site's own value, as a formula with an intercept.

    The plain word follows the time covariates that were `joined` to the data.
    """
    formula = _TERM.sub(" 1 ", rule).strip()
    if rule == REGIONAL:
        formula = " + ".join(["~ 1", *(f"`{name}`" for name in joined)])
    return None if formula.replace(" ", "") == "~1" else formula


@dataclass(frozen=True)
class Region:
    """The sites, their numeric `covariates`, and an `index` of how heavy their extremes are."""

    geometry: Geometry
    covariates: Mapping[str, Floats]
    #: The threshold, or the median maximum. None if it is not positive everywhere.
    index: Floats | None

    def sites(self, noise: Scatter, *, by_index: bool) -> Sites:
        known = np.full(1 + len(self.covariates), np.nan)
        if by_index and self.index is not None:
            known = np.r_[known, _EXPONENT_SPREAD]
        return Sites(self.geometry, self.regressors(self, by_index=by_index), known, noise)

    def regressors(self, at: Region, *, by_index: bool) -> Floats:
        """At these sites or at other places, standardised over these sites."""
        columns: list[Floats] = [np.ones(len(at.geometry))]
        for name, own in self.covariates.items():
            columns.append((at.covariates[name] - own.mean()) / own.std())
        if by_index and self.index is not None:
            columns.append(self.offset(at, by_index=True))
        return np.column_stack(columns)

    def offset(self, at: Region, *, by_index: bool) -> Floats:
        """The log scale that the index-flood method expects, but for a constant."""
        if not by_index or self.index is None or at.index is None:
            return np.zeros(len(at.geometry))
        return np.asarray(np.log(at.index) - np.log(self.index).mean())


def require_time_terms(rule: str, varies_in_time: bool) -> None:
    if not varies_in_time:
        raise DataError(
            f"In {rule!r}, only time covariates can stand beside 'regional', which uses the sites' "
            "covariates by itself. Give 'regional' alone."
        )
