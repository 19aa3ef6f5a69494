import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from spatext.core.errors import DataError
from spatext.processes import BrownResnick, ExtremalT, Schlather, Smith

LAGS = np.array([[10.0, 0.0], [0.0, 25.0], [-30.0, 12.0], [4.0, 3.0]])
FILLED = [
    Smith(200, 300, 150),
    Smith(200, isotropic=True),
    BrownResnick(30, 1.5, nugget=0.1, anisotropic=True, angle=30, ratio=2),
    Schlather(30, 1.5, correlation="matern"),
    ExtremalT(30, 1, 4, correlation="cauchy"),
]


@pytest.mark.parametrize("process", [*FILLED, Smith(), ExtremalT(nugget=None)], ids=repr)
def test_a_process_is_a_value(process):
    names = {kind.__name__: kind for kind in (Smith, BrownResnick, Schlather, ExtremalT)}
    assert len({process, pickle.loads(pickle.dumps(process)), eval(repr(process), names)}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(process, process.parameters[0].name, 1.0)
    with pytest.raises(TypeError):
        process.values["range"] = 1.0


def test_parameters_come_in_the_order_of_the_signature():
    process = ExtremalT(30, 1, 4, anisotropic=True, angle=-20)
    assert list(process.values.items()) == [
        *[("range", 30), ("smooth", 1), ("df", 4)],
        *[("nugget", 0), ("angle", 160), ("ratio", None)],
    ]
    assert list(Smith().values) == ["sigma11", "sigma22", "sigma12"]
    assert list(Smith(isotropic=True).values) == ["sigma11"]
    assert process.replace(range=None, ratio=2).values["ratio"] == 2
    assert BrownResnick(30, 1) != Schlather(30, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BrownResnick(range=0), "range is 0"),
        (lambda: BrownResnick(range="30"), "give a number"),
        (lambda: BrownResnick(range=math.nan), "range is nan"),
        (lambda: BrownResnick(smooth=2.1), r"\(0, 2\]"),
        (lambda: BrownResnick(nugget=-1), "nugget"),
        (lambda: BrownResnick(angle=10), "anisotropic=True"),
        (lambda: BrownResnick(anisotropic="no"), "True or False"),
        (lambda: BrownResnick(anisotropic=True, ratio=0.5), "ratio"),
        (lambda: BrownResnick().replace(df=3), "no parameter 'df'"),
        (lambda: Schlather(nugget=1), r"\[0, 1\)"),
        (lambda: Schlather(correlation="bessel"), "powexp, matern, cauchy"),
        (lambda: ExtremalT(df=0), "df"),
        (lambda: Smith(1, 4, 2), "positive definite"),
        (lambda: Smith(1, 1, isotropic=True), "one parameter"),
        (lambda: BrownResnick(smooth=1).extremal_coefficient([1]), "no value for range"),
        (lambda: Smith().reach(), "no value for sigma11, sigma22, sigma12"),
        (lambda: Smith(200, 300, 0).extremal_coefficient([1, 2]), "lag vectors"),
        (lambda: FILLED[2].extremal_coefficient([1, 2]), "lag vectors"),
        (lambda: FILLED[1].extremal_coefficient([-1]), "negative"),
        (lambda: FILLED[1].extremal_coefficient([math.nan]), "missing"),
        (lambda: FILLED[1].extremal_coefficient(np.ones((3, 3))), "shape"),
        (lambda: FILLED[1].reach(1), "chi"),
        (lambda: FILLED[1].simulate(LAGS, 1, geographic="no"), "True or False"),
        (lambda: FILLED[1].link([10.0, 20.0, 30.0]), "lag vectors"),
        (lambda: FILLED[1].link(np.ones((4, 3))), "lag vectors"),
        (lambda: FILLED[1].link(LAGS, {"sigma22": 3.0}), "no parameter 'sigma22'"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_extremal_coefficients_match_their_closed_forms():
    a = np.sqrt(np.einsum("ni,ij,nj->n", LAGS, np.linalg.inv([[200, 150], [150, 300]]), LAGS))
    h = np.hypot(*LAGS.T)
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    stretched = np.hypot(LAGS @ [cos, sin], 2 * LAGS @ [-sin, cos])
    matern, cauchy = (1 + h / 30) * np.exp(-h / 30), 1 / (1 + (h / 30) ** 2)
    expected = [
        2 * stats.norm.cdf(a / 2),
        2 * stats.norm.cdf(h / np.sqrt(200) / 2),
        2 * stats.norm.cdf(np.sqrt(2 * (0.1 + (stretched / 30) ** 1.5)) / 2),
        1 + np.sqrt((1 - matern) / 2),
        2 * stats.t.cdf(np.sqrt(5 / (1 - cauchy**2)) * (1 - cauchy), 5),
    ]
    for process, theta in zip(FILLED, expected, strict=True):
        np.testing.assert_allclose(process.extremal_coefficient(LAGS), theta, rtol=1e-12)
        assert process.extremal_coefficient([[0, 0]]) == 1


@pytest.mark.parametrize("process", [FILLED[1], Smith(200, 200, 0), *FILLED[3:]], ids=repr)
def test_distances_serve_an_isotropic_process(process):
    theta = process.extremal_coefficient(LAGS)
    np.testing.assert_allclose(process.extremal_coefficient(np.hypot(*LAGS.T)), theta)
    assert process.extremal_coefficient(5.0) == pytest.approx(theta[3])
    assert process.extremal_coefficient([]).shape == (0,)


@pytest.mark.parametrize("process", FILLED, ids=repr)
def test_reach_bounds_the_contour_of_chi(process):
    angles = np.radians(np.arange(0, 180, 0.05))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    shortest, longest = process.reach(0.4)
    assert process.extremal_coefficient(shortest * circle).max() == pytest.approx(1.6)
    assert process.extremal_coefficient(longest * circle).min() == pytest.approx(1.6)


def test_reach_where_chi_never_crosses():
    assert BrownResnick(30, 1, nugget=2).reach() == (0, 0)
    assert Schlather(30, 1).reach(0.25) == (math.inf, math.inf)
