import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import special, stats
from statsmodels.iolib.summary import Summary

import spatext as sx
from spatext.fitting.estimation import solve
from spatext.models.base import problem_of
from spatext.models.likelihoods import results_of
from tests.models.cases import grid, rain, sample, text_of

HOSTILE = '=1+1,"<script>&%s_$#{\\input}\x1b[2J\n'


@pytest.fixture(scope="module")
def res():
    array = rain(sites=grid(5))
    array = array.assign_coords({axis: array[axis].assign_attrs(units="km") for axis in "xy"})
    return sx.LedfordTawn(array, sx.BrownResnick(), cutoff=30).fit(cov_kwds={"window": 4})


def test_the_summary_describes_the_fit(res):
    assert isinstance(res.summary(), Summary)
    text = text_of(res)
    for line in [
        "Dep. Variable: pr",
        "Units: mm, km",
        "Likelihood: Ledford-Tawn",
        "Process: BrownResnick",
        "Margins: generalized Pareto",
        "Threshold: 0.98 quantile, by site",
        "Cut-off: 30.0 km",
        "Estimation: two steps",
        "Converged: yes",
        "No. Sites: 25",
        f"No. Pairs: {len(res.model.pairs)}",
        "No. Steps: 3000",
        "No. Exceedances: 1500",
        f"Log-Likelihood: {res.llf:.2f}",
        f"CLIC: {res.clic:.2f}",
        "Covariance Type: subsample",
        "Window: 4",
        "include the uncertainty of the margins",
    ]:
        assert line in text


def test_the_table_holds_the_estimates(res):
    header, *rows = res.summary(alpha=0.1).tables[1].data
    assert header[1:] == ["coef", "std err", "adj. z", "adj. P>|z|", "[0.05", "0.95]"]
    assert [row[0] for row in rows] == ["shape", "range", "smooth"]
    z = np.sign(res.params) * stats.norm.isf(res.pvalues / 2)
    expected = np.column_stack([res.params, res.bse, z, res.pvalues, res.conf_int(0.1)])
    assert np.array(rows)[:, 1:].astype(float) == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_the_reach_is_where_chi_is_one_half(res):
    distance = float(re.search(r"chi falls to 0.5 at (\S+) km", text_of(res))[1])
    a = np.sqrt(2 * (distance / res.params["range"]) ** res.params["smooth"])
    assert 2 - 2 * special.ndtr(a / 2) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("joint", [False, True])
def test_per_site_margins_take_one_line(res, joint):
    fit = results_of(solve(problem_of(res.model).with_choices(joint=joint)))
    (line,) = [line for line in str(fit.summary()).splitlines() if line.startswith("scale")]
    scale = fit.margins["scale"]
    shown = [float(number) for number in re.findall(r"\d+\.\d+", line)]
    assert shown == pytest.approx(np.quantile(scale, [0, 1, 0.5]), rel=1e-3)


@pytest.mark.parametrize(
    ("model_class", "options", "lines"),
    [
        (sx.LedfordTawn, {"margins": "ranks"}, ["leave out the uncertainty of the margins"]),
        (sx.LedfordTawn, {"margins": "ranks", "joint": True}, ["Estimation: process only"]),
        (sx.LedfordTawn, {"threshold": 55, "weights": np.sqrt}, ["Threshold: 55", "user weights"]),
        (sx.LedfordTawn, {"threshold": [55, 56, 57, 58]}, ["given by site", "55.00 to 58.00"]),
        (sx.RootzenTajvidi, {"exact": True}, ["Rootzen-Tajvidi, exact, censored"]),
        (sx.RootzenTajvidi, {"censor": False, "joint": True}, ["uncensored", "Estimation: joint"]),
        (sx.BlockMaxima, {"block": 50}, ["Blocks: 50 steps", "No. Blocks: 60", "No. Maxima: 240"]),
        (sx.BlockMaxima, {"margins": sx.GEV(scale="~ height")}, ["~ height (log link)"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_each_kind_of_model_is_described(model_class, options, lines):
    text = text_of(model_class(sample(steps=3000), sx.Smith(), **options).fit())
    for line in [*lines, "by direction"]:
        assert line in text


def test_many_sites_with_few_extremes_each_come_with_a_caution(res):
    model = sx.LedfordTawn(sample("Smith", 750, grid(8)), sx.Smith(), cutoff=15)
    assert "64 sites has its own margin, from about 15 extremes" in text_of(model.fit())
    for other in (
        res,
        results_of(solve(problem_of(model).with_choices(margins=sx.GeneralizedPareto("pooled")))),
    ):
        assert "its own margin" not in text_of(other)


def test_the_inverse_hessian_comes_with_a_caution(res):
    assert "far too small" in text_of(res.get_robustcov_results("nonrobust"))


def test_p_values_that_are_not_the_normal_laws_are_marked(res):
    assert "adj.: z and P allow for few storms" in text_of(res)
    plain = res.get_robustcov_results("nonrobust")
    assert "adj." not in text_of(plain)
    assert plain.pvalues.to_numpy() == pytest.approx(2 * special.ndtr(-abs(plain.tvalues)))


def test_names_and_title_can_be_given(res):
    text = text_of(res, yname="rain", xname=["xi", "lambda", "alpha"], title="Autumn")
    assert re.match("Autumn .* Dep. Variable: rain .* xi .* lambda .* alpha ", text)
    with pytest.raises(sx.DataError, match="3 names"):
        res.summary(xname=["xi"])


@pytest.fixture(scope="module")
def hostile():
    """A summary with hostile text as the variable, its units, a category and a left-out site."""
    array = sample(steps=2000, sites=grid(3)[:5]).rename(HOSTILE).assign_attrs(units=HOSTILE)
    array[100:, 0] = np.nan
    names = [HOSTILE, *"abcd"]
    array = array.assign_coords(site=names, kind=("site", ["0", "0", "0", HOSTILE, HOSTILE]))
    with pytest.warns(sx.SpatextWarning) as caught:
        model = sx.LedfordTawn(array, sx.BrownResnick(), margins=sx.GeneralizedPareto("~ kind"))
    assert not any("\x1b" in str(warning.message) for warning in caught)
    return model.fit().summary()


def test_text_has_no_control_codes(hostile):
    assert str(hostile).replace("\n", "").isprintable()
    assert str(hostile).count(r"\x1b[2J") >= 4


def test_html_shows_hostile_text_as_text(hostile):
    for part in (hostile, *hostile.tables):
        parser, tags, words = HTMLParser(), set(), []
        parser.handle_starttag = lambda tag, _, tags=tags: tags.add(tag)
        parser.handle_data = words.append
        parser.feed(part._repr_html_())
        assert tags <= {"table", "caption", "tr", "td", "th", "p"}
        assert "<script>&%s" in "".join(words)


def test_latex_has_no_command_from_the_data(hostile):
    allowed = r"begin|end|toprule|midrule|bottomrule|text[a-z]+"
    for latex in (hostile.as_latex(), *(table.as_latex_tabular() for table in hostile.tables)):
        assert r"\&\%s\_\$\#\{\textbackslash{}input\}" in latex
        rest = re.sub(rf"\\({allowed}|[&%$#_{{}}\\])", "", latex.replace("\n%\\caption", ""))
        assert not set(rest) & set("\\%$#_<>")


def test_latex_keeps_the_header_with_its_columns(res):
    assert res.summary().tables[1].as_latex_tabular().count(r"\begin{tabular}") == 1


def test_csv_has_no_formula_and_keeps_its_cells(hostile):
    for part in (hostile, *hostile.tables):
        cells = [cell for row in csv.reader(io.StringIO(part.as_csv())) for cell in row]
        assert any('=1+1,"<script>' in cell for cell in cells)
        assert not any(cell.lstrip().startswith(("=", "+", "@")) for cell in cells)
    rows = {row[0]: row for row in csv.reader(io.StringIO(hostile.as_csv()))}
    assert len([float(cell) for cell in rows["shape"][1:]]) == 6
