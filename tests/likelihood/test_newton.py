import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from spatext.core.derivatives import variables
from spatext.likelihood.information import Information
from spatext.likelihood.newton import Point, Stop, maximise


def climb(function, start, lower=-np.inf, upper=np.inf, maxiter=100):
    each = range(len(start))

    def objective(x, _last):
        jet = function(*variables(list(x)))
        hessian = np.array([[jet.d2(a, b) for b in each] for a in each], dtype=float)
        gradient = np.array([jet.d(a) for a in each], dtype=float)
        return Point(float(jet.value), gradient, Information.dense(-hessian))

    bounds = (np.broadcast_to(bound, len(start)) for bound in (lower, upper))
    return maximise(objective, np.array(start, dtype=float), *bounds, maxiter)


def valley(x, y):
    return -(100 * (y - x * x) * (y - x * x) + (1 - x) * (1 - x))


@pytest.mark.parametrize("factor", [1e-20, 1, 1e12])
def test_the_maximum_does_not_depend_on_the_objective_s_size(factor):
    found = climb(lambda x, y: factor * (valley(x, y) - 1000), [-1.2, 1])
    assert found.stop is Stop.CONVERGED
    assert_allclose(found.x, 1, atol=1e-6)


def test_a_maximum_on_a_bound():
    found = climb(valley, [-1.2, 1], upper=[0.5, 5])
    expected = optimize.minimize(optimize.rosen, [0, 0], bounds=[(-5, 0.5), (-5, 5)], tol=1e-12)
    assert (found.stop, found.held.tolist()) == (Stop.CONVERGED, [True, False])
    assert_allclose(found.x, expected.x, atol=1e-5)


def test_a_step_into_the_impossible_is_shortened():
    found = climb(lambda x: np.log(x) - 10 * x, [1.0])
    assert (found.stop, found.x[0]) == (Stop.CONVERGED, pytest.approx(0.1, abs=1e-6))
    assert climb(np.log, [-1.0]) is None


def test_running_out_of_steps():
    found = climb(valley, [-1.2, 1], maxiter=2)
    assert (found.stop, found.iterations) == (Stop.EXHAUSTED, 2)


def test_a_saddle_and_a_plateau_are_not_maxima():
    assert climb(lambda x, y: y * y - x * x, [1, 0]).stop is Stop.SINGULAR
    assert climb(lambda x: -1e6 - np.exp(-x), [0.0]).stop is Stop.SINGULAR


def test_a_level_ridge_that_bends_is_singular_from_either_side():
    def ridge(x, y):
        return -1e3 * np.exp(x - y * y) + 1e3 * (x - y * y)

    for start in np.random.default_rng(0).uniform(-1, 1, (40, 2)):
        assert climb(ridge, start).stop is Stop.SINGULAR


def test_a_weak_maximum_is_still_one():
    found = climb(lambda x, y: -np.exp(x) + x + 1e-8 * (y - np.exp(y)), [1, 1])
    assert found.stop is Stop.CONVERGED
    assert_allclose(found.x, 0, atol=1e-6)


@pytest.mark.parametrize("held_at", [[], [1], [7], [0, 3, 6]])
def test_the_inverse_by_blocks_is_the_dense_inverse(held_at):
    rng, own, shared = np.random.default_rng(0), np.arange(6).reshape(2, 3).T, np.array([6, 7])
    matrix = np.zeros((8, 8))
    for site in own:
        root = rng.normal(size=(9, 4))
        matrix[np.ix_([*site, *shared], [*site, *shared])] += root.T @ root
    blocks = matrix[own[:, :, None], own[:, None, :]]
    curvature = Information(own, shared, blocks, matrix[own][:, :, shared], matrix[6:, 6:])
    held = np.isin(np.arange(8), held_at)
    inverse, expected = curvature.invert(held), np.zeros((8, 8))
    expected[np.ix_(~held, ~held)] = np.linalg.inv(matrix[np.ix_(~held, ~held)])
    assert inverse.definite
    assert_allclose([inverse @ column for column in np.eye(8)], expected, atol=1e-12)
