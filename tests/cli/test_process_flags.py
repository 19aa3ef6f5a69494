"""The help spells out names that it cannot import without NumPy."""

import re
from argparse import ArgumentParser

import pytest
import xarray as xr

import spatext as sx
from spatext.cli.process_flags import add_process_arguments, choose_processes, name_of, offered
from spatext.processes import BUILT_IN
from spatext.processes.correlations import CORRELATIONS

BR = sx.BrownResnick


def parser():
    made = ArgumentParser()
    add_process_arguments(made, fitting=True)
    return made


def names_in_help(flag):
    (text,) = (action.help for action in parser()._actions if flag in action.option_strings)
    return set(re.findall(r"[\w-]+", text))


def chosen(line):
    return choose_processes(parser().parse_args(line.split()), fitting=True)


def test_the_help_names_every_process():
    assert {type(process) for process in offered()} == set(BUILT_IN.values())
    assert names_in_help("--process") >= set(map(name_of, offered()))


def test_the_help_names_every_correlation_and_the_processes_that_take_one():
    takers = {name_of(process) for process in offered() if hasattr(process, "correlation")}
    named = names_in_help("--correlation") - {"default", "for", "and", "or"}
    assert named == takers | set(CORRELATIONS)


def test_all_is_the_four_max_stable_processes():
    assert list(chosen("--process all")) == ["brown-resnick", "extremal-t", "schlather", "smith"]


@pytest.mark.parametrize(
    ("line", "process"),
    [
        ("inverted-brown-resnick --fix smooth=1 --nugget", sx.Inverted(BR(None, 1, nugget=None))),
        ("Inverted_Smith --isotropic", sx.Inverted(sx.Smith(isotropic=True))),
        (
            "inverted-extremal-t --correlation cauchy --fix df=3,smooth=5",
            sx.Inverted(sx.ExtremalT(smooth=5, df=3, correlation="cauchy")),
        ),
        (
            "GaussianCopula --anisotropic --fix angle=30 --correlation matern",
            sx.GaussianCopula(anisotropic=True, angle=30, correlation="matern"),
        ),
        (
            "max-mixture --nugget --anisotropic --fix weight=0.3,fading:ratio=2",
            sx.MaxMixture(
                BR(nugget=None, anisotropic=True),
                sx.Inverted(BR(nugget=None, anisotropic=True, ratio=2)),
                0.3,
            ),
        ),
    ],
)
def test_flags_reach_the_processes_inside(line, process):
    assert list(chosen(f"--process {line}").values()) == [process]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inverted", "choose from .*inverted-smith"),
        ("inverted-smith --nugget", "--nugget does not apply"),
        ("max-mixture --correlation matern", "--correlation does not apply"),
        ("max-mixture --fix smooth=1", "stable:smooth.*Choose from those"),
        ("max-mixture --fix stable:angle=10", "needs --anisotropic"),
        ("max-mixture --nugget --fix stable:nugget=0.1", "Keep one"),
    ],
)
def test_refusals(line, message):
    with pytest.raises(sx.DataError, match=message):
        chosen(f"--process {line}")


@pytest.mark.parametrize(
    ("name", "free", "fixed"),
    [
        ("inverted-brown-resnick", {"range": 200}, {"smooth": 1}),
        ("inverted-schlather", {"range": 50}, {"smooth": 1}),
        ("gaussian", {"range": 100}, {"smooth": 1}),
        (
            "max-mixture",
            {"weight": 0.5},
            {"stable:range": 200, "stable:smooth": 1, "fading:range": 10, "fading:smooth": 1},
        ),
    ],
)
def test_a_fit_recovers_what_was_simulated(spatext, name, free, fixed):
    values, held = (",".join(f"{k}={x}" for k, x in d.items()) for d in (free | fixed, fixed))
    draw = f"simulate --grid 3x2 --spacing 10 --process {name} --params {values} --seed 1"
    assert spatext(f"{draw} --persistence 0.2 --output z.nc").status == 0
    assert xr.load_dataset("z.nc").attrs.items() >= free.items()

    command = f"fit z.nc --margins frechet --process {name} --fix {held}"
    record = spatext(f"{command} --json --output fit.nc").json
    assert (record["process"], name_of(sx.load("fit.nc").process)) == (name, name)
    for parameter, value in free.items():
        assert abs(record["params"][parameter] - value) < 3.5 * record["bse"][parameter] < value
    assert "--exact" in spatext(f"{command} --likelihood rt").refusal
    assert "chi at the 0.98 quantile falls to 0.5" in spatext(f"{command} --local 30").out
