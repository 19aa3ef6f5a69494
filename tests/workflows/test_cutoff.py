import pickle

import numpy as np
import pytest

import spatext as sx
from tests.workflows.choices import POOLED, THRESHOLD, record

ROUND = sx.Smith(isotropic=True)
WEAK = record(sx.Smith(200, isotropic=True), side=5, steps=3000, persistence=0.3)
WINDOW = {"cov_kwds": {"window": 4}}
GAPPY = WEAK.where((WEAK["year"] + WEAK["elevation"].round()) % 7 > 0)
MODELS = {
    "known": lambda **k: sx.LedfordTawn(WEAK, ROUND, margins="gumbel", **k),
    "by site, gaps": lambda **k: sx.LedfordTawn(GAPPY, ROUND, threshold=THRESHOLD, **k),
    "joint": lambda **k: sx.LedfordTawn(WEAK, ROUND, margins=POOLED, joint=True, **k),
    "exact": lambda **k: sx.RootzenTajvidi(WEAK, ROUND, margins=POOLED, exact=True, **k),
    "maxima": lambda **k: sx.BlockMaxima(WEAK, ROUND, block=30, **k),
}


@pytest.mark.parametrize("name", MODELS)
def test_band_sums_give_what_separate_fits_give(name):
    table = sx.select_cutoff(MODELS[name](), [10, 20, 30, None], **WINDOW).table
    assert table["n_pairs"].tolist() == [40, 102, 188, 300]
    for cutoff, row in table.iterrows():
        res = MODELS[name](cutoff=cutoff).fit(**WINDOW)
        sigma, error = res.params["sigma11"], res.bse["sigma11"]
        # The pilot is at 20. Elsewhere the table is off by the pilot's distance from that fit.
        assert row["sd"] == pytest.approx(error / sigma, rel=1e-4 if cutoff == 20 else 0.1)
        assert row["sigma11"] == pytest.approx(sigma, abs=0.05 * error)
    assert (table["bias"] == 0).all()


def test_the_refit_is_the_model_at_the_best_candidate():
    selection = sx.select_cutoff(MODELS["known"](cutoff=12), cov_type="iid")
    assert selection.cutoff == selection.table["criterion"].idxmin()
    direct = MODELS["known"](cutoff=selection.cutoff).fit(cov_type="iid")
    assert selection.fit.params.equals(direct.params)
    assert selection.fit.bse.equals(direct.bse)
    assert pickle.loads(pickle.dumps(selection)).table.equals(selection.table)


def test_the_limit_laws_bias_is_estimated_and_avoided():
    def model(**options):
        return sx.RootzenTajvidi(WEAK, ROUND, margins="gumbel", censor=False, **options)

    selection = sx.select_cutoff(model(cutoff=None), [15, 25, 35, None])
    table = selection.table
    for cutoff in (25, 35):
        limit, exact = (model(cutoff=cutoff, exact=e).fit().params.item() for e in (False, True))
        assert table.loc[cutoff, "bias"] == pytest.approx(np.log(limit / exact), rel=0.15)
    assert table["sd"].idxmin() >= 35
    assert selection.cutoff == 15


def test_the_choice_does_not_depend_on_units():
    metres = (10 * WEAK).assign_coords(x=1000 * WEAK["x"], y=1000 * WEAK["y"])
    a, b = (sx.select_cutoff(sx.LedfordTawn(d, sx.Smith(), margins=POOLED)) for d in (WEAK, metres))
    assert b.cutoff == pytest.approx(1000 * a.cutoff)
    np.testing.assert_allclose(a.table["criterion"], b.table["criterion"], rtol=1e-4)


def test_pairs_that_cannot_determine_the_process_are_never_chosen():
    # Neighbours along the two axes say nothing of sigma12.
    model = sx.LedfordTawn(WEAK, sx.Smith(), margins="gumbel")
    selection = sx.select_cutoff(model, [10, sx.Quantile(0.5)])
    assert selection.table["criterion"].isna().tolist() == [True, False]
    assert sx.select_cutoff(model).table.index[0] > 10
    with pytest.raises(sx.DataError, match="does not converge"):
        sx.select_cutoff(model, [10])


@pytest.mark.parametrize(
    ("candidates", "message"),
    [(30, "give a list"), ([], "give a list"), ([1, 30], "No pair"), ([-1], "cutoff is -1")],
)
def test_bad_candidates(candidates, message):
    with pytest.raises(sx.DataError, match=message):
        sx.select_cutoff(MODELS["known"](), candidates)


def test_bad_models():
    for model, message in [
        (WEAK, "give a model"),
        (MODELS["known"](weights=lambda h: 1 / h), "has weights"),
        (sx.LedfordTawn(WEAK, sx.BrownResnick(20, 1), margins="gumbel"), "nothing to estimate"),
    ]:
        with pytest.raises(sx.DataError, match=message):
            sx.select_cutoff(model)


@pytest.mark.filterwarnings("ignore::spatext.DataWarning")
def test_trentino_avoids_the_short_cutoffs_where_the_range_is_lost(real_data):
    data = sx.open_data(real_data / "trentino_daily.nc", months=[9, 10, 11])
    selection = sx.select_cutoff(sx.LedfordTawn(data, sx.BrownResnick()))
    assert selection.cutoff > 25
    assert selection.fit.bse["range"] < 0.3 * selection.fit.params["range"]


def test_a_subclass_stays_one():
    class Mine(sx.LedfordTawn):
        pass

    sites = [(x, y) for x in (0, 10, 20) for y in (0, 10, 20)]
    fields = sx.BrownResnick(30, 1).simulate(sites, 2000, rng=1)
    model = Mine(fields, sx.BrownResnick(smooth=1), margins="frechet")
    assert len(model.pairs) == 36
    chosen = sx.select_cutoff(model, [10, 15]).fit.model
    assert isinstance(chosen, Mine)
    assert chosen.pairs["distance"].max() <= 15
