"""Linear hypotheses on the parameters, and tests of them that agree with the intervals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats
from statsmodels.stats.contrast import ContrastResults

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.parameters import REAL, Domain, Parameter
from spatext.core.text import listing


@dataclass(frozen=True)
class Hypotheses:
    """``rows @ params = values``, where the `params` lie in the `domains`."""

    rows: Floats
    values: Floats
    params: Floats
    domains: Sequence[Domain]

    @classmethod
    def read(cls, given: Any, parameters: Sequence[Parameter], params: Floats) -> Hypotheses:
        """From text, from rows, or from rows and values."""
        from patsy import DesignInfo, PatsyError

        names = [parameter.name for parameter in parameters]
        try:
            parsed = DesignInfo(names).linear_constraint(given)
        except (PatsyError, ValueError) as error:
            raise DataError(
                f"The hypothesis {given!r} cannot be read. Write it like '{names[-1]} = 1', "
                f"with the parameters {listing(names)}."
            ) from error
        values = parsed.constants.ravel().copy()
        found = cls(parsed.coefs, values, params, [parameter.domain for parameter in parameters])
        for k, (weight, estimate, domain) in enumerate(found._subjects()):
            values[k] = weight * nearest_equivalent(values[k] / weight, estimate, domain)
        return found

    @property
    def for_statsmodels(self) -> tuple[Floats, Floats]:
        return self.rows, self.values[:, None]

    def gaps(self) -> Floats:
        """Each row less its value, as the half width of the interval that just reaches it."""
        gaps: Floats = self.rows @ self.params - self.values
        for k, (weight, estimate, domain) in enumerate(self._subjects()):
            if domain.logarithmic and (value := self.values[k] / weight) > 0:
                gaps[k] = weight * estimate * np.log(estimate / value)
        return gaps

    def intervals(self, half_widths: Floats) -> Floats:
        """Each row's lower and upper end."""
        ends = [
            weight * np.array(domain.interval(estimate, half / abs(weight)))
            for (weight, estimate, domain), half in zip(self._subjects(), half_widths, strict=True)
        ]
        return np.sort(ends, axis=1)

    def _subjects(self) -> Iterator[tuple[float, float, Domain]]:
        """Each row as a weight on one estimate, and its domain: a parameter, or a combination."""
        for row in self.rows:
            if len(at := np.flatnonzero(row)) == 1:
                yield row[at[0]], self.params[at[0]], self.domains[at[0]]
            else:
                yield 1.0, row @ self.params, REAL


class AdjustedTTest(ContrastResults):  # type: ignore[misc]
    """statsmodels' `plain` test, with p-values and intervals by each row's own Student's t."""

    def __init__(self, plain: Any, hypotheses: Hypotheses, scales: Floats, freedom: Floats) -> None:
        self.__dict__.update(vars(plain))
        self._hypotheses, self._scales, self._freedom = hypotheses, scales, freedom
        self.dist, self.dist_args = stats.t, (freedom, 0.0, scales / np.ravel(plain.sd))
        self.pvalue = np.squeeze(2 * special.stdtr(freedom, -np.abs(hypotheses.gaps()) / scales))

    def conf_int(self, alpha: float = 0.05) -> Floats:
        quantiles = special.stdtrit(self._freedom, 1 - alpha / 2)
        return self._hypotheses.intervals(quantiles * self._scales)

    def summary(self, xname: Any = None, alpha: float = 0.05, title: str | None = None) -> Any:
        if title is None:
            title = "Test for Constraints (P>|z| and intervals allow for few storms)"
        return super().summary(xname, alpha, title)


class AdjustedWaldTest(ContrastResults):  # type: ignore[misc]
    """statsmodels' `plain` test, with a p-value that is not that of its statistic's own law."""

    def __init__(self, plain: Any, pvalue: float, freedom: float) -> None:
        self.__dict__.update(vars(plain))
        self.pvalue = pvalue
        if self.distribution == "F":
            self.df_denom, self.dist_args = freedom, (self.df_num, freedom)

    def summary(self, xname: Any = None, alpha: float = 0.05, title: str | None = None) -> str:
        return str(super().summary(xname, alpha, title)).replace(", p", ", adjusted p")


def nearest_equivalent(value: float, estimate: float, domain: Domain) -> float:
    """`value`, or of an angle's equivalents the one that lies nearest to the `estimate`."""
    if domain.period is None:
        return value
    return value + domain.period * float(np.round((estimate - value) / domain.period))
