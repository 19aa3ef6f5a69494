"""Gauges that date their days differently."""

import numpy as np
import pytest

from spatext.data.checks import check, screen
from spatext.data.checks.findings import as_findings
from tests.data.checks.made_up import field, kinds, network, wrap
from tests.data.checks.shift_study import WEATHER, rates


@pytest.fixture
def gauges():
    rng = np.random.default_rng(0)
    positions = network(rng, 25)
    return wrap(field(rng, positions, 3000), positions, rain=False)


@pytest.mark.parametrize(("error", "direction"), [(-1, "later"), (1, "earlier")])
def test_the_remedy_in_the_message_cures_a_shifted_gauge(gauges, error, direction):
    gauges[:, 7] = gauges[:, 7].shift(time=error)
    (finding,) = check(gauges)
    assert (finding.kind, finding.sites) == ("shifted", ("S7",))
    assert direction in finding.message
    assert f"shift(time={-error})" in finding.message
    assert list(as_findings(screen(gauges, same_step=True).notes)) == [finding]
    assert screen(gauges, same_step=True).keep.all()
    assert screen(gauges, same_step=False).notes == ()
    gauges[:, 7] = gauges[:, 7].shift(time=-error)
    assert not check(gauges)


def test_three_sites_are_enough(gauges):
    gauges[:, 1] = gauges[:, 1].shift(time=1)
    assert kinds(check(gauges[:, :3])) == {"shifted": ("S1",)}


def test_steps_across_a_break_in_the_dates_are_not_compared(gauges):
    pairs = gauges.assign_coords(time=gauges.time + np.arange(3000) // 2 * np.timedelta64(9, "D"))
    pairs[:, 7] = pairs[:, 7].shift(time=1)
    assert not check(pairs)


@pytest.mark.parametrize("weather", WEATHER)
def test_no_false_alarm(weather):
    assert rates(WEATHER[weather], 4, sites=25)[0] == 0


@pytest.mark.parametrize("weather", ["autocorrelation 0.8", "storms at speed 10"])
def test_power(weather):
    assert rates(WEATHER[weather], 4, sites=25)[1] == 1
