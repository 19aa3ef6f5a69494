"""The subsampling window, by the block-length rule of Politis and White."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from spatext.core.arrays import Floats

_NEGLIGIBLE_LAGS = 5


def choose_window(series: Floats) -> int:
    """The largest block length over the columns of a (steps, k) array, rounded up."""
    spans = np.ptp(series, axis=0)
    usable = np.isfinite(series).all(axis=0) & (spans > 0)
    if len(series) < 2 * _NEGLIGIBLE_LAGS + 2 or not usable.any():
        return 1
    # Scaled, since the squares of a flat likelihood's scores may underflow.
    return max(1, math.ceil(block_lengths(series[:, usable] / spans[usable]).max()))


def autocorrelations(series: Floats, lags: int) -> Floats:
    """(lags + 1, k): each column's autocorrelation, from lag 0."""
    size = fft.next_fast_len(len(series) + lags, real=True)
    # A parameter that has run off may have values whose squares leave the range of a float.
    series = series / np.abs(series).max(axis=0)
    spectrum = fft.rfft(series - series.mean(axis=0), size, axis=0)
    products: Floats = fft.irfft(spectrum.real**2 + spectrum.imag**2, size, axis=0)[: lags + 1]
    return np.asarray(products / products[0])


def block_lengths(series: Floats) -> Floats:
    """Each column's length of overlapping blocks that minimises the variance's squared error.

    Notes
    -----
    The length is ``(1.5 n G² / g²) ** (1/3)``, and at most ``min(3 sqrt(n), n / 3)``. With the
    autocorrelations ρ and the flat-top lag window λ, ``G = 2 Σ k λ(k / M) ρ(k)`` and
    ``g = 1 + 2 Σ λ(k / M) ρ(k)``. ``M`` is twice the first lag from which five in a row lie within
    ``2 sqrt(log10(n) / n)`` of zero.

    References
    ----------
    Politis, D. N. and White, H. (2004). Automatic block-length selection for the dependent
    bootstrap. Econometric Reviews 23, 53-70.

    Patton, A., Politis, D. N. and White, H. (2009). Correction to the same. Econometric Reviews 28,
    372-375.
    """
    n = len(series)
    most = math.ceil(math.sqrt(n)) + _NEGLIGIBLE_LAGS
    correlation = autocorrelations(series, most)
    negligible = np.abs(correlation[:most]) < 2 * math.sqrt(math.log10(n) / n)
    negligible_from = sliding_window_view(negligible, _NEGLIGIBLE_LAGS, axis=0).all(axis=-1)
    span = np.where(
        negligible_from.any(axis=0), np.minimum(2 * negligible_from.argmax(axis=0), most), most
    )
    lag = np.arange(1, most + 1)[:, None]
    tapered = np.clip(2 * (1 - lag / span), 0, 1) * correlation[1:]
    bias, variance = 2 * (lag * tapered).sum(axis=0), 1 + 2 * tapered.sum(axis=0)
    lengths = np.cbrt(1.5 * n * bias**2 / np.maximum(variance**2, 1e-30))
    return np.asarray(np.minimum(lengths, math.ceil(min(3 * math.sqrt(n), n / 3))))
