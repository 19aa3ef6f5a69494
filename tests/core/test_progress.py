import io
import sys
import types

import pytest

from spatext.core.progress import no_progress, progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr("spatext.core.progress._DELAY_SECONDS", 0)


def shown(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream)
    assert list(progress(iter("abc"), 3, "Letters")) == ["a", "b", "c"]
    return stream.getvalue()


def test_a_terminal_gets_a_bar(monkeypatch, at_once):
    assert "Letters" in shown(monkeypatch, Terminal())


def test_a_pipe_gets_nothing(monkeypatch, at_once):
    assert shown(monkeypatch, io.StringIO()) == ""


def test_short_work_gets_nothing(monkeypatch):
    monkeypatch.setattr("spatext.core.progress._DELAY_SECONDS", 3600)
    assert shown(monkeypatch, Terminal()) == ""


def test_bars_can_be_hidden(monkeypatch, at_once):
    with no_progress():
        assert shown(monkeypatch, Terminal()) == ""


def test_a_notebook_without_widgets_gets_a_text_bar_and_no_warning(monkeypatch, at_once):
    shell = type("ZMQInteractiveShell", (), {"kernel": object()})()
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "ipykernel.zmqshell", types.SimpleNamespace())
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    for name in ("tqdm.auto", "tqdm.autonotebook", "tqdm.notebook"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    assert "Letters" in shown(monkeypatch, io.StringIO())
