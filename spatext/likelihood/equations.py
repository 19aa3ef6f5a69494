"""A fit's estimating equations for any set of pairs, with the earlier estimates' effect on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import Number
from spatext.covariance.influence import Influence
from spatext.likelihood.composite import Composite
from spatext.likelihood.estimate import Estimate
from spatext.likelihood.expansion import Expansion
from spatext.margins.frechet import Nodes
from spatext.margins.parametric import ExcessMargins
from spatext.processes.laws.base import Order


@dataclass(frozen=True)
class Equations:
    """The score in the last search's coordinates. It adds up over disjoint sets of pairs."""

    gradient: Floats
    information: Floats
    #: (steps, coordinates), with each step's effect through the trend of a varying rate.
    scores: Floats
    #: (estimates, coordinates): the score's derivatives in what was estimated earlier.
    sensitivity: Floats

    def __add__(self, other: Equations) -> Equations:
        return Equations(
            self.gradient + other.gradient,
            self.information + other.information,
            self.scores + other.scores,
            self.sensitivity + other.sensitivity,
        )

    def influence(self, earlier: Influence, directions: Floats) -> Floats:
        """(steps, directions): each step's whole effect on some combinations of the score.

        Notes
        -----
        It is ``d' (s_t + C' e_t)``, centred, for a direction ``d``, the `scores` ``s_t``, the
        `sensitivity` ``C`` and the step's influence ``e_t`` on the `earlier` estimates.
        """
        series: Floats = self.scores @ directions + earlier.combine(self.sensitivity @ directions)
        return np.asarray(series - series.mean(axis=0))


class Linearisation:
    """Evaluates equations at a fit's margins.

    The coordinates are the margins' coefficients if they were fitted `joint`ly, then the process's.
    """

    def __init__(self, composite: Composite, found: Estimate) -> None:
        design = composite.margins.rows.design
        self._every, self._size = np.arange(design.size), found.influence.size
        self._rates = design.positions("rate")
        self.joint: Ints = jointly_fitted(composite, found)
        self._order = Order.ALL if self.joint.size else Order.CROSS if design.size else Order.LINK
        depth = len(design.predictors) if self.joint.size else 0
        with np.errstate(all="ignore"):
            self._nodes: Nodes = composite.margins.nodes(found.coefficients, depth)
        self._n_process = len(found.coordinates)

    def equations(self, composite: Composite, links: Sequence[Number]) -> Equations:
        """From one pass over the terms of `composite`, whose `links` are jets."""
        joint = self.joint
        expansion = Expansion(
            composite, self._nodes, links, self._n_process, self._order, by_step=True
        )
        sensitivity = np.zeros((self._size, len(joint) + self._n_process))
        if joint.size:
            whole = expansion.hessian(self._every)
            own = np.r_[joint, np.arange(len(self._every), self._size)]
            hessian, sensitivity[self._rates] = whole[own][:, own], whole[self._rates][:, own]
        else:
            hessian = expansion.process_hessian()
            if self._every.size:
                sensitivity[self._every] = expansion.cross_hessian()
        scores, margins = expansion.scores(joint), composite.margins
        if isinstance(margins, ExcessMargins) and margins.step_rates:
            in_trend = expansion.trend_hessian(joint)
            scores = scores + margins.varying_influence(sensitivity[self._rates], in_trend)
        return Equations(expansion.gradient(joint), -hessian, scores, sensitivity)

    def gradient(self, composite: Composite, links: Sequence[Number]) -> Floats:
        """The gradient alone, which costs less."""
        order = Order.CROSS if self.joint.size else Order.LINK
        return Expansion(composite, self._nodes, links, self._n_process, order).gradient(self.joint)


def jointly_fitted(composite: Composite, found: Estimate) -> Ints:
    """The positions of the coefficients that were fitted together with the process."""
    design = composite.margins.rows.design
    return np.arange(design.size - len(design.positions("rate")) if found.first_stop is None else 0)
