"""How one fit's model lies within another's: where, and along which directions it cannot move."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from spatext.core.arrays import Floats
from spatext.core.derivatives import as_jet
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.fitting.fit import Fit
from spatext.inference.contrasts import refuse_regional
from spatext.inference.surfaces import link_gradients
from spatext.margins.design import Rows
from spatext.margins.families import rules
from spatext.margins.parametric import ParametricMargins
from spatext.processes.nested import unprefixed
from spatext.processes.special_cases import in_terms_of, may_contain

_TOLERANCE = 1e-7


class NotNestedError(DataError):
    """The message says why, as a clause."""


@dataclass(frozen=True)
class Restriction:
    """The restricted fit as a `point` in the full fit's coordinates.

    The rows of `normals` are orthonormal, one for each restriction, and the restricted model
    moves only at right angles to them.
    """

    point: Floats
    normals: Floats

    def __len__(self) -> int:
        return len(self.normals)

    def __add__(self, other: Restriction) -> Restriction:
        normals = linalg.block_diag(self.normals, other.normals)
        return Restriction(np.r_[self.point, other.point], normals)


def process_restriction(full: Fit, restricted: Fit) -> Restriction:
    """Nesting is verified on the pairs: the links must agree, and so must their gradients."""
    space, wide, narrow = full.problem.space, full.problem.process, restricted.problem.process
    unlike = NotNestedError(f"{narrow!r} is not a special case of {wide!r}")
    if not may_contain(wide, narrow):
        raise unlike
    for name, value in wide.values.items():
        is_angle = unprefixed(name) == "angle"
        if value is not None and not is_angle and narrow.values.get(name, value) != value:
            raise NotNestedError(f"{unlike}, which fixes {name} at {value:g}")
    if not np.allclose(full.problem.lags, restricted.problem.lags, rtol=_TOLERANCE, atol=0):
        raise NotNestedError("their sites have different positions")

    point = space.coordinates(in_terms_of(wide, restricted.process))
    links, gradients = link_gradients(space, point)
    own_point = restricted.estimate.coordinates
    own_links, own_gradients = link_gradients(restricted.problem.space, own_point)
    tangents = np.linalg.lstsq(gradients, own_gradients, rcond=None)[0]
    if not (_matches(links, own_links) and _matches(gradients @ tangents, own_gradients)):
        raise unlike
    if gradients.size and np.linalg.matrix_rank(gradients) < len(point):
        raise DataError(
            f"Under {narrow!r}, some parameter of {wide!r} has no effect, as the angle has none "
            "without anisotropy, and then the ratio has no known law. To test isotropy, estimate "
            "the range with the angle and the ratio, or fix the angle."
        )
    return Restriction(point, _normals(tangents))


def margin_restriction(full: Fit, restricted: Fit) -> Restriction:
    """Nesting is verified at the exceedances: the parameters and their gradients must agree."""
    wide, narrow = full.problem.composite.margins, restricted.problem.composite.margins
    families: Any = full.problem.choices.margins, restricted.problem.choices.margins
    if not (isinstance(wide, ParametricMargins) and isinstance(narrow, ParametricMargins)):
        if families[0] != families[1]:
            raise NotNestedError(
                f"one has margins={families[0]!r} and the other margins={families[1]!r}; to test "
                "known margins, give them as fixed numbers in the same family"
            )
        return Restriction(np.empty(0), np.empty((0, 0)))
    if full.problem.choices.is_regional and families[0] == families[1]:
        return Restriction(np.empty(0), np.empty((0, 0)))
    refuse_regional(full, restricted)
    if not np.array_equal(wide.rates, narrow.rates):
        raise NotNestedError("only one has a pooled exceedance rate")

    own_rules = rules(families[1])
    at_cells = narrow.first_rows.parameters(restricted.estimate.coefficients, 0) | narrow.fixed
    rows, total = wide.first_rows, Restriction(np.empty(0), np.empty((0, 0)))
    for parameter, rule in rules(families[0]).items():
        name, own_rule = parameter.name, own_rules[parameter]
        links = f" under link={families[0].link!r}" * (families[0].link != families[1].link)
        unlike = NotNestedError(
            f"{name}={own_rule!r} is not a special case of {name}={rule!r}{links}"
        )
        if name in wide.fixed:
            if rule != own_rule:
                raise unlike
            continue
        positions = rows.design.positions(name)
        slot = int(rows.design.owner[positions[0]])
        predictor, jet = rows.design.predictors[slot], as_jet(at_cells[name])
        jet = np.log(jet) if predictor.logarithmic else jet
        columns = [np.broadcast_to(jet.value, len(rows.site))]
        if not (same := rule == own_rule and predictor.basis is None):
            require_memory(
                32 * len(positions) ** 2,
                f"A test of {len(positions):,} values of {name}",
                "Test it on a smaller region",
            )
            gradients = narrow.first_rows.jacobian(jet).tocsc()
            own = narrow.first_rows.design.positions(name)
            columns += [gradients[:, [k]].toarray().ravel() for k in own]
        fitted = _fit_columns(rows, slot, np.column_stack(columns))
        if fitted is None:
            raise unlike
        normals = np.empty((0, len(positions))) if same else _normals(fitted[:, 1:])
        total += Restriction(fitted[:, 0], normals)
    return total


def _fit_columns(rows: Rows, slot: int, targets: Floats) -> Floats | None:
    """The predictor's coefficients that give each column at the cells; None if there are none."""
    predictor = rows.design.predictors[slot]
    if predictor.by_site:
        sums = [np.bincount(rows.site, target) for target in targets.T]
        fitted = np.transpose(sums) / (predictor.unit * np.bincount(rows.site)[:, None])
        reached = predictor.unit * fitted[rows.site]
    else:
        basis = np.column_stack([np.broadcast_to(x, len(targets)) for x in rows.columns(slot)])
        fitted = np.linalg.lstsq(basis, targets, rcond=None)[0]
        reached = basis @ fitted
    return fitted if _matches(reached, targets) else None


def _matches(reached: Floats, targets: Floats) -> bool:
    gaps, sizes = np.abs(reached - targets).max(axis=0), np.abs(targets).max(axis=0)
    return bool(np.all(gaps <= _TOLERANCE * sizes + 1e-14))


def _normals(tangents: Floats) -> Floats:
    """Orthonormal rows at right angles to some independent columns."""
    return np.linalg.qr(tangents, mode="complete")[0][:, tangents.shape[1] :].T
