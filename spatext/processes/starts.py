"""Starting points, by least squares on binned extremal coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats
from spatext.processes.metric import LOG_ZERO, Lags

_MOST_PAIRS = 100_000
_RINGS, _SECTORS = 10, 6
_STEPS = 5
_STEP_SHARES = np.array([1.0, 0.4, 0.1])
_DIFFERENCE = 1e-5
#: The shrinkage toward the best guess, which settles what the coefficients leave open.
_RIDGE = 2e-6
#: The least share of its whole span that θ keeps from either end, at some lag.
_CLEARANCE = 0.03


@dataclass(frozen=True)
class Bins:
    """Mean lags and mean extremal coefficients, with weights that sum to 1."""

    lags: Lags
    theta: Floats
    weights: Floats


def bin_pairs(lags: Lags, theta: Floats, weights: Floats, *, by_direction: bool) -> Bins:
    """Average the pairs in rings of distance, and in sectors too if direction matters."""
    theta, weights = np.asarray(theta, dtype=float), np.asarray(weights, dtype=float)
    apart = lags.log_lengths > LOG_ZERO
    used = np.flatnonzero(apart & np.isfinite(theta) & (weights > 0))
    if not used.size:
        # With nothing to go by, ask for middling dependence at a typical lag.
        length = np.exp(lags.log_lengths[apart].mean()) if apart.any() else 1.0
        return Bins(Lags(length * np.eye(2)), np.full(2, 1.5), np.full(2, 0.5))
    if used.size > _MOST_PAIRS:
        # Multiples of the golden ratio fall into step with no grid of sites.
        spread = np.arange(_MOST_PAIRS) * 0.6180339887498949
        used = used[((spread - np.floor(spread)) * used.size).astype(np.intp)]
    theta, weights, logs = theta[used], weights[used], lags.log_lengths[used]

    # Rings narrow toward short lags, but a few very short ones do not take them all. The odd
    # offsets keep the lags of a regular grid off the edges, where rounding would decide.
    roots = np.exp(0.5 * (logs - logs.max()))
    labels = ((roots - roots.min()) * ((_RINGS - 0.0137) / (np.ptp(roots) + 1e-6))).astype(np.intp)
    angles = np.zeros(len(used))
    if by_direction:
        x, y = lags.vectors.take(used, axis=0).T
        turns = np.arctan2(y, x) / np.pi + 0.47 / _SECTORS
        turns -= np.floor(turns)
        labels = labels * (_SECTORS + 1) + (turns * _SECTORS).astype(np.intp)
        angles = np.pi * (turns - 0.47 / _SECTORS)

    totals = np.bincount(labels, weights)
    filled = totals > 0
    theta, logs, angles = (
        np.bincount(labels, weights * x)[filled] / totals[filled] for x in (theta, logs, angles)
    )
    vectors = np.exp(logs)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return Bins(Lags(vectors), np.clip(theta, 1.0, 2.0), totals[filled] / totals.sum())


def find_starts(
    coefficients: Callable[[Floats], Floats],
    bins: Bins,
    guesses: Floats,
    lower: Floats,
    upper: Floats,
) -> list[Floats]:
    """Refine the best of `guesses` by Gauss–Newton steps, and add fallbacks.

    `coefficients` maps points, one a row, to θ in each bin, then at lags of zero and infinity.
    """
    theta = coefficients(guesses)
    losses = _losses(theta, bins)
    anchor = guesses[np.argmin(losses)]
    # Stay where the guesses vouch for the arithmetic and for a likelihood that is not flat.
    least, most = guesses.min(axis=0), guesses.max(axis=0)
    least = np.maximum(least - 2.0, np.where(least - 2.0 > lower, lower, least))
    most = np.minimum(most + 2.0, np.where(most + 2.0 < upper, upper, most))
    starts = [_refine(coefficients, bins, anchor, least, most)]

    # Stronger dependence is the safer side to approach from, and ordinary values are safest.
    mean = theta[:, :-2] @ bins.weights
    oddness = 0.01 * np.abs(guesses - guesses[0]).sum(axis=1) + (losses >= 1)
    for target in (1 + 0.5 * (bins.theta @ bins.weights - 1), 1.6):
        gaps = np.abs(guesses[:, None] - np.array(starts)).max(axis=2).min(axis=1)
        scores = np.abs(mean - target) + oddness + (gaps < 0.5)
        if scores.min() < 1:
            starts.append(guesses[np.argmin(scores)])
    return starts


def _losses(theta: Floats, bins: Bins) -> Floats:
    """Mean squared errors, plus 1 where the likelihood would be flat."""
    inner, closest, furthest = theta[:, :-2], theta[:, -2], theta[:, -1]
    clearance = _CLEARANCE * (furthest - closest)
    flat = (inner.min(axis=1) > furthest - clearance) | (
        inner.max(axis=1) < closest + 0.1 * clearance
    )
    return np.asarray((inner - bins.theta) ** 2 @ bins.weights + flat)


def _refine(
    coefficients: Callable[[Floats], Floats],
    bins: Bins,
    anchor: Floats,
    least: Floats,
    most: Floats,
) -> Floats:
    """Not SciPy's `least_squares`, whose overhead makes a small fit up to a quarter slower."""
    size = len(anchor)
    stencil = np.vstack([np.zeros(size), _DIFFERENCE * np.eye(size)])
    best, lowest, trials = anchor, np.inf, anchor[None]
    for _ in range(_STEPS + 1):
        # One evaluation serves both to choose among the trials and to differentiate there.
        theta = coefficients((trials[:, None] + stencil).reshape(-1, size))
        theta = theta.reshape(len(trials), size + 1, -1)
        losses = _losses(theta[:, 0], bins) + _RIDGE * ((trials - anchor) ** 2).sum(axis=1)
        chosen = np.argmin(losses)
        if not losses[chosen] < lowest:
            break
        best, lowest, here = trials[chosen], losses[chosen], theta[chosen, :, :-2]
        gradients = (here[1:] - here[0]) / _DIFFERENCE
        descent = gradients @ (bins.weights * (bins.theta - here[0])) - _RIDGE * (best - anchor)
        held = ((best <= least) & (descent < 0)) | ((best >= most) & (descent > 0))
        gradients[held], descent[held] = 0.0, 0.0
        step = np.linalg.solve(
            (gradients * bins.weights) @ gradients.T + _RIDGE * np.eye(size), descent
        )
        longest = np.abs(step).max()
        if longest < 0.01:
            break
        trials = np.clip(best + _STEP_SHARES[:, None] * step / max(1.0, longest / 2), least, most)
    return best
