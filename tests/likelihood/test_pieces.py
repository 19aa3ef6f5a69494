"""However the work is cut up, the result is the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext as sx
from spatext.core import arrays
from spatext.covariance import influence as held
from spatext.data import observed, record
from spatext.likelihood import composite, expansion, influence, terms
from spatext.margins import design
from tests.models.cases import LIKELIHOODS, grid, sample, with_gaps

CUTS = {
    "chunks": [(terms, "CHUNK", 97), (composite, "CHUNK", 5)],
    "groups": [(terms, "_GROUP", 3000), (observed, "_BATCH", 200)],
    "rebuilt": [(terms, "_GROUP", 6000), (terms, "_KEPT_TERMS", 0)],
    "slabs": [(record, "_SLAB", 700)],
    "sparse": [(expansion, "_DENSE_COLUMNS", 0)],
    "threads": [(terms, "CHUNK", 300), (composite, "CHUNK", 1)],
    "lazy": [(record, "_SLAB", 1500)],
    "columns": [(held, "_DENSE", 1300), (held, "_SPARSE", 1), (arrays, "_BATCH_VALUES", 1300)],
    "blocks": [(design, "BLOCK", 47), (expansion, "BLOCK", 47), (influence, "BLOCK", 47)],
}


def numbers(likelihood, joint, lazy=False):
    model_class, options = LIKELIHOODS[likelihood]
    maxima = likelihood == "maxima"
    array = with_gaps(sample(steps=60 if maxima else 600, sites=grid(3)[:7], persistence=0.3))
    options = options if maxima else options | {"threshold": sx.Quantile(0.9)}
    array = array.chunk(time=130, site=4) if lazy else array
    model = model_class(array, sx.BrownResnick(), joint=joint, weights=np.sqrt, **options)
    res = model.fit()
    parts = [res.params, res.cov_params(), res.llf, res.clic, res.cov_kwds["window"]]
    parts += [res.margins.to_dataarray(), model.loglikeobs(res.params), model.pairs.iloc[:, 2:]]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.fixture(
    scope="module", params=[("lt", False), ("rt-uncensored", True), ("maxima", True)], ids=str
)
def whole(request):
    return request.param, numbers(*request.param)


@pytest.mark.parametrize("cut", CUTS)
def test_pieces_give_the_result_of_the_whole(whole, cut, monkeypatch):
    monkeypatch.setenv("SPATEXT_THREADS", "3")
    for change in CUTS[cut]:
        monkeypatch.setattr(*change)
    case, expected = whole
    assert_allclose(numbers(*case, lazy=cut == "lazy"), expected, rtol=1e-8, atol=1e-11)


def test_the_number_of_threads_does_not_change_a_bit(monkeypatch):
    for change in CUTS["threads"]:
        monkeypatch.setattr(*change)
    monkeypatch.setenv("SPATEXT_THREADS", "1")
    alone = numbers("lt", False)
    monkeypatch.setenv("SPATEXT_THREADS", "4")
    assert (numbers("lt", False) == alone).all()
