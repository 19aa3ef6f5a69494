from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

import spatext as sx
from spatext.core.text import number
from spatext.models.results import fit_of
from spatext.report.page import _levels_section
from spatext.report.recipe import recipe
from tests.diagnostics.made_up import BR, GRID, fit, storms

HOSTILE = "<script>alert('$x_$\"')</script>"


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built and not rendered, which is most of a report's time."""
    monkeypatch.setattr(Figure, "savefig", lambda *args, **kwargs: None)


@pytest.fixture
def from_file(tmp_path):
    storms(sites=GRID[:4]).to_netcdf(tmp_path / "rain.nc")
    return sx.open_data(tmp_path / "rain.nc", months=[4, 5, 6, 7, 8, 9])


def test_the_page_is_complete_self_contained_and_escaped(tmp_path, monkeypatch):
    monkeypatch.setattr("spatext.report.markup._DOTS_AN_INCH", 30)
    data = storms(sites=GRID[:4]).assign_coords(site=[HOSTILE, "b", "c", "dry"]).rename(HOSTILE)
    data.attrs["title"], data[:, 3] = HOSTILE, 0.0
    with pytest.warns(sx.DataWarning, match="dry") as caught:
        res = sx.LedfordTawn(data, sx.BrownResnick(smooth=1)).fit()
    page = Page(res.report(tmp_path / "fit.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert all(link.startswith(("#", "data:image/png;base64,iVBOR")) for link in page.links)
    assert page.tags.count("img") == 6 + 3 + 1
    level = res.return_level(100)[0]
    ends = (level, level["lower"], level["upper"])
    cell = "{} ({} to {})".format(*(number(float(end), 3) for end in ends))
    warning = str(caught[0].message.note)
    for text in (
        f"of {HOSTILE}",
        str(res.summary()),
        warning,
        cell,
        recipe(fit_of(res), type(res.model)),
        "3 of the 4 sites",
    ):
        assert text in page.text


@pytest.mark.parametrize(
    ("name", "text"),
    [("ranks", "gives no return levels"), ("known maxima", "100 blocks"), ("trend", "1992")],
)
def test_return_levels_say_what_they_are_or_why_there_are_none(name, text, undrawn):
    assert text in Page(_levels_section(fit_of(fit(name)))).text


def test_a_fit_that_has_not_converged_says_so(tmp_path, undrawn):
    with pytest.warns(sx.ConvergenceWarning):
        res = fit("two sites").model.fit(maxiter=0)
    assert "so it was not tested" in res.report(tmp_path / "fit.html").read_text("utf-8")


def test_an_input_is_not_overwritten(from_file, tmp_path):
    before = (tmp_path / "rain.nc").read_bytes()
    with pytest.raises(sx.DataError, match="also an input"):
        sx.LedfordTawn(from_file, BR).fit().report(tmp_path / "rain.nc")
    assert (tmp_path / "rain.nc").read_bytes() == before


def test_an_interrupted_write_leaves_the_old_page(tmp_path, monkeypatch, undrawn):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    (tmp_path / "fit.html").write_text("old")
    monkeypatch.setattr("os.fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit("two sites").report(tmp_path / "fit.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    "make",
    [
        lambda data: sx.LedfordTawn(
            data.sel(time=slice("1981", None)),
            sx.BrownResnick(smooth=1.23456789),
            threshold=sx.Quantile(0.95, pooled=True),
            margins=sx.GeneralizedPareto("~ y", 0.1),
            cutoff=None,
        ).fit(cov_type="cluster"),
        lambda data: sx.RootzenTajvidi(
            data, BR, threshold=np.arange(20.0, 24), weights=lambda h: 1 / h, exact=True
        ).fit(cov_kwds={"window": 7}),
        lambda data: sx.BlockMaxima(data.resample("2D"), BR, block=20, margins="ranks").fit(
            method="bfgs", cov_type="iid"
        ),
        lambda data: sx.LedfordTawn(data, BR).fit(
            cov_type="bootstrap", cov_kwds={"replicates": 20}
        ),
    ],
)
def test_the_recipe_reproduces_the_fit(make, from_file):
    res, names = make(from_file), {}
    exec(recipe(fit_of(res), type(res.model)), names)
    assert str(names["res"].summary()) == str(res.summary())
    assert names["res"].params.equals(res.params)


def test_the_recipe_asks_for_what_it_cannot_spell_out():
    res = sx.LedfordTawn(storms(), BR, threshold=fit("plain").margins["threshold"]).fit()
    code = recipe(fit_of(res), type(res.model))
    assert "# Supply `data`: the 5,000 steps at 16 sites" in code
    names = {"data": storms(), "your_threshold": res.margins["threshold"]}
    exec(code, names)
    assert names["res"].llf == res.llf
