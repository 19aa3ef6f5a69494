"""The pairwise likelihoods, by what each kind of step contributes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatext.core.derivatives import Number
from spatext.processes.laws.base import Form


@dataclass(frozen=True)
class Kind:
    """The terms of a pair where `both` values count, and where `one` does beside a censored one.

    `at_thresholds` is a further term, as a function of ``log G`` at the two thresholds. It applies
    to the steps where neither site exceeds if `quiet`, and otherwise to all the other steps.

    Notes
    -----
    For the pair's distribution function ``G``, the thresholds ``u`` on the Fréchet scale and, in a
    max-stable law, ``V = -log G``, the terms are::

                           both           one            at the thresholds
        block maxima       G12(z1, z2)
        Ledford–Tawn       G12(z1, z2)    G1(z1, u2)     G(u1, u2)
        Rootzén–Tajvidi    -V12(z1, z2)   -V1(z1, u2)    1 / V(u1, u2)
        the same, exact    G12(z1, z2)    G1(z1, u2)     1 / (1 - G(u1, u2))

    References
    ----------
    Bacro, J.-N. and Gaetan, C. (2012). Estimation of spatial max-stable models using threshold
    exceedances. arXiv:1205.1107.
    """

    both: Form
    one: Form
    at_thresholds: Callable[[Number], Number] | None = None
    quiet: bool = False


def _neither_exceeds(log_g: Number) -> Number:
    return log_g


def _limit_normaliser(log_g: Number) -> Number:
    return -np.log(-log_g)


def _exact_normaliser(log_g: Number) -> Number:
    return -np.log(-np.expm1(log_g))


MAXIMA = Kind(Form.LOG_G12, Form.LOG_G1)
LEDFORD_TAWN = Kind(Form.LOG_G12, Form.LOG_G1, _neither_exceeds, quiet=True)
ROOTZEN_TAJVIDI = Kind(Form.LOG_MINUS_V12, Form.LOG_MINUS_V1, _limit_normaliser)
ROOTZEN_TAJVIDI_EXACT = Kind(Form.LOG_G12, Form.LOG_G1, _exact_normaliser)
