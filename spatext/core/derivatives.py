"""Exact first and second derivatives of array formulas, by the chain rule.

A formula written with arithmetic and NumPy functions runs unchanged on a `Jet`, and then
yields its derivatives beside its value.

>>> x, y = variables([2.0, 3.0])
>>> f = x**2 * y
>>> f.value, f.d(0), f.d(1), f.d2(0, 1)
(12.0, 12.0, 4.0, 4.0)
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

#: A float, an array or a `Jet` of either.
Number: TypeAlias = Any


class Jet:
    """A value with its derivatives in numbered variables; those not stored are zero.

    Second derivatives are kept for the pairs ``i <= j`` with ``i < depth``, so that a caller
    pays only for those that it needs.
    """

    __slots__ = ("depth", "first", "second", "value")

    def __init__(
        self, value: Any, first: dict[int, Any], second: dict[tuple[int, int], Any], depth: int
    ) -> None:
        self.value, self.first, self.second, self.depth = value, first, second, depth

    def d(self, i: int) -> Any:
        """The derivative in variable `i`."""
        return self.first.get(i, 0.0)

    def d2(self, i: int, j: int) -> Any:
        """The second derivative in variables `i` and `j`."""
        return self.second.get((min(i, j), max(i, j)), 0.0)

    def apply(self, value: Any, gradient: Any, hessian: Any) -> Jet:
        """``f(self)``, given ``f``, ``f'`` and ``f''`` at ``self.value``."""
        second = _scaled(self.second, gradient)
        for i, di in self.first.items():
            if i < self.depth:
                mixed = _times(hessian, di)
                for j, dj in self.first.items():
                    if j >= i:
                        _add(second, (i, j), _times(mixed, dj))
        return Jet(value, _scaled(self.first, gradient), second, self.depth)

    def __add__(self, other: Number) -> Jet:
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second, self.depth)
        first, second = _sum(self.first, other.first), _sum(self.second, other.second)
        return Jet(self.value + other.value, first, second, self.depth)

    def __mul__(self, other: Number) -> Jet:
        if not isinstance(other, Jet):
            first, second = _scaled(self.first, other), _scaled(self.second, other)
            return Jet(self.value * other, first, second, self.depth)
        first = _sum(_scaled(self.first, other.value), _scaled(other.first, self.value))
        second = _sum(_scaled(self.second, other.value), _scaled(other.second, self.value))
        for i, di in self.first.items():
            for j, dj in other.first.items():
                if min(i, j) < self.depth:
                    product = _times(di, dj)
                    _add(second, (min(i, j), max(i, j)), 2 * product if i == j else product)
        return Jet(self.value * other.value, first, second, self.depth)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Jet:
        return self * -1.0

    def __sub__(self, other: Number) -> Jet:
        return self.__add__(-other)

    def __rsub__(self, other: Number) -> Jet:
        return (-self).__add__(other)

    def __truediv__(self, other: Number) -> Jet:
        return self * (other**-1.0 if isinstance(other, Jet) else 1.0 / other)

    def __rtruediv__(self, other: Number) -> Jet:
        return (self**-1.0).__mul__(other)

    def __pow__(self, power: Number) -> Jet:
        if isinstance(power, Jet):
            return _exp(power * _log(self))
        x = self.value
        return self.apply(
            x**power, power * x ** (power - 1), power * (power - 1) * x ** (power - 2)
        )

    def __rpow__(self, base: Number) -> Jet:
        return _exp(self * np.log(base))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Number, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            return NotImplemented
        if ufunc in _FUNCTIONS:
            return _FUNCTIONS[ufunc](*inputs)
        if ufunc in _OPERATORS:
            if inputs[0] is self:
                return getattr(self, f"__{_OPERATORS[ufunc]}__")(inputs[1])
            return getattr(self, f"__r{_OPERATORS[ufunc]}__")(inputs[0])
        return NotImplemented


def variables(values: Sequence[Any], depth: int | None = None) -> list[Jet]:
    """Number `values` as variables from 0. By default all second derivatives are kept."""
    depth = len(values) if depth is None else depth
    return [Jet(value, {i: 1.0}, {}, depth) for i, value in enumerate(values)]


def as_jet(x: Number) -> Jet:
    """`x` as a jet for reading derivatives from; a plain number has none."""
    return x if isinstance(x, Jet) else Jet(x, {}, {}, 0)


def value_of(x: Number) -> Any:
    """The value of `x`, without derivatives."""
    return x.value if isinstance(x, Jet) else x


def with_value(x: Number, value: Any) -> Number:
    """`x` with its derivatives and another value, such as one that is free of rounding error."""
    return Jet(value, x.first, x.second, x.depth) if isinstance(x, Jet) else value


def take(x: Number, terms: Any) -> Number:
    """Some of the terms of `x`. What is one number for all terms stays so."""
    if isinstance(x, Jet):
        first = {i: take(each, terms) for i, each in x.first.items()}
        second = {ij: take(each, terms) for ij, each in x.second.items()}
        return Jet(take(x.value, terms), first, second, x.depth)
    return x[terms] if np.ndim(x) else x


def patched(x: Number, terms: Any, better: Number) -> Number:
    """`x` with `better` in the place of some of its terms. Both have the same derivatives."""

    def put(old: Any, new: Any) -> Any:
        merged = np.array(np.broadcast_to(old, np.shape(value_of(x))))
        merged[terms] = new
        return merged

    if not isinstance(x, Jet):
        return put(x, better)
    first = {i: put(each, better.d(i)) for i, each in x.first.items()}
    second = {ij: put(each, better.d2(*ij)) for ij, each in x.second.items()}
    return Jet(put(x.value, better.value), first, second, x.depth)


def apply(x: Number, value: Any, derivatives: Callable[[], tuple[Any, Any]]) -> Number:
    """``f(x)``, from its value and, only if `x` is a jet, its two derivatives."""
    return x.apply(value, *derivatives()) if isinstance(x, Jet) else value


def compose(outer: Jet, inner: Sequence[Number]) -> Number:
    """``f(*inner)``, where `outer` holds ``f`` and its derivatives at the values of `inner`."""
    jets = {k: x for k, x in enumerate(inner) if isinstance(x, Jet)}
    if not jets:
        return outer.value
    depth = next(iter(jets.values())).depth
    first: dict[int, Any] = {}
    second: dict[tuple[int, int], Any] = {}
    for k, x in jets.items():
        first = _sum(first, _scaled(x.first, outer.d(k)))
        second = _sum(second, _scaled(x.second, outer.d(k)))
        # The derivatives of the outer gradient in x.
        mixed: dict[int, Any] = {}
        for m, y in jets.items() if depth else ():
            mixed = _sum(mixed, _scaled(y.first, outer.d2(k, m)))
        for i, di in x.first.items():
            for j, dj in mixed.items():
                if i < depth and j >= i:
                    _add(second, (i, j), _times(di, dj))
    return Jet(outer.value, first, second, depth)


def _times(a: Any, b: Any) -> Any:
    if type(a) is float and a == 1.0:
        return b
    return a if type(b) is float and b == 1.0 else a * b


def _scaled(terms: dict[Any, Any], factor: Any) -> dict[Any, Any]:
    return {key: _times(term, factor) for key, term in terms.items()}


def _add(terms: dict[Any, Any], key: Any, term: Any) -> None:
    terms[key] = terms[key] + term if key in terms else term


def _sum(left: dict[Any, Any], right: dict[Any, Any]) -> dict[Any, Any]:
    total = dict(left)
    for key, term in right.items():
        _add(total, key, term)
    return total


def _exp(x: Jet) -> Jet:
    y = np.exp(x.value)
    return x.apply(y, y, y)


def _expm1(x: Jet) -> Jet:
    gradient = np.exp(x.value)
    return x.apply(np.expm1(x.value), gradient, gradient)


def _log(x: Jet) -> Jet:
    gradient = 1.0 / x.value
    return x.apply(np.log(x.value), gradient, -gradient * gradient)


def _log1p(x: Jet) -> Jet:
    gradient = 1.0 / (1.0 + x.value)
    return x.apply(np.log1p(x.value), gradient, -gradient * gradient)


def _sqrt(x: Jet) -> Jet:
    y = np.sqrt(x.value)
    gradient = 0.5 / y
    return x.apply(y, gradient, -0.5 * gradient / x.value)


def _tanh(x: Jet) -> Jet:
    y = np.tanh(x.value)
    gradient = 1.0 - y * y
    return x.apply(y, gradient, -2.0 * y * gradient)


def _sin(x: Jet) -> Jet:
    y = np.sin(x.value)
    return x.apply(y, np.cos(x.value), -y)


def _cos(x: Jet) -> Jet:
    y = np.cos(x.value)
    return x.apply(y, -np.sin(x.value), -y)


def _logaddexp(a: Number, b: Number) -> Jet:
    # Averaging the derivatives by each side's share stays exact where one side is negligible.
    depth = (a if isinstance(a, Jet) else b).depth
    a, b = as_jet(a), as_jet(b)
    top = np.maximum(a.value, b.value)
    share_a, share_b = np.exp(a.value - top), np.exp(b.value - top)
    total = share_a + share_b
    share_a, share_b = share_a / total, share_b / total
    first = _sum(_scaled(a.first, share_a), _scaled(b.first, share_b))
    second = _sum(_scaled(a.second, share_a), _scaled(b.second, share_b))
    gaps = {i: a.d(i) - b.d(i) for i in first} if depth else {}
    for i, gap in gaps.items():
        if i < depth:
            mixed = share_a * share_b * gap
            for j in gaps:
                if j >= i:
                    _add(second, (i, j), mixed * gaps[j])
    return Jet(top + np.log(total), first, second, depth)


_FUNCTIONS: dict[np.ufunc, Callable[..., Jet]] = {
    np.exp: _exp,
    np.expm1: _expm1,
    np.log: _log,
    np.log1p: _log1p,
    np.sqrt: _sqrt,
    np.tanh: _tanh,
    np.sin: _sin,
    np.cos: _cos,
    np.logaddexp: _logaddexp,
    np.negative: Jet.__neg__,
}
_OPERATORS: dict[np.ufunc, str] = {
    np.add: "add",
    np.subtract: "sub",
    np.multiply: "mul",
    np.divide: "truediv",
    np.power: "pow",
}
