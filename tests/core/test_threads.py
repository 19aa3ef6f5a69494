import itertools
import os
import threading

import pytest

from spatext import DataError
from spatext.core.threads import core_count, one_thread, threaded_map


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("SPATEXT_THREADS", " 3 ")


def test_the_count_follows_the_setting_and_else_the_machine(monkeypatch):
    assert core_count() == 3
    monkeypatch.delenv("SPATEXT_THREADS")
    assert 1 <= core_count() <= os.cpu_count()


@pytest.mark.parametrize("setting", ["0", "-1", "two", "1.5"])
def test_a_bad_setting_is_refused(monkeypatch, setting):
    monkeypatch.setenv("SPATEXT_THREADS", setting)
    with pytest.raises(DataError, match="SPATEXT_THREADS"):
        core_count()


def test_one_thread_holds_only_inside_its_block():
    with one_thread():
        used = set(threaded_map(lambda _: threading.get_ident(), range(9), most=9))
    assert used == {threading.get_ident()}
    assert core_count() == 3


def test_results_keep_their_order_when_the_first_finishes_last():
    second_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_done.wait(10)
        second_done.set()
        return item

    assert list(threaded_map(work, range(50), most=2)) == list(range(50))


def test_only_a_few_items_are_taken_ahead():
    items = itertools.count()
    results = threaded_map(abs, items, most=2)
    assert next(results) == 0
    results.close()
    assert next(items) < 20


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(threaded_map(lambda item: 1 / item, [2, 1, 0], most=2))
