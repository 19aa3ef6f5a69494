"""The binned likelihood has its maximum close to the true one."""

import numpy as np
import pytest

import spatext as sx
from spatext.likelihood.binned import binned_starts
from spatext.models.results import fit_of

SITES = np.random.default_rng(0).uniform(0, 100, (10, 2))
TRUTH = sx.Inverted(sx.BrownResnick(300, 1, anisotropic=True, angle=30, ratio=2))
FREE = sx.Inverted(sx.BrownResnick(anisotropic=True))


@pytest.mark.parametrize(
    "model",
    [
        lambda z: sx.LedfordTawn(z, FREE, margins="frechet", weights=lambda h: 1 / h),
        lambda z: sx.RootzenTajvidi(z, FREE, margins="frechet", exact=True),
        lambda z: sx.BlockMaxima(z[:300], sx.GaussianCopula(), block=None, margins="frechet"),
    ],
)
def test_its_maximum_is_well_within_a_standard_error(model):
    res = model(TRUTH.simulate(SITES, 6000, rng=1)).fit()
    problem = fit_of(res).problem
    log_z = problem.composite.margins.nodes(np.empty(0)).log_z
    start = problem.space.values(binned_starts(problem.composite, problem.space, log_z)[0].refined)
    gaps = (res.params - [start[name] for name in res.params.index]) / res.bse
    assert gaps.abs().max() < 0.5
