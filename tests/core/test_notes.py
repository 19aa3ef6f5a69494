import threading

import pytest

import spatext as sx
from spatext.core.notes import silenced, warn


def test_a_warning_points_at_the_caller():
    with pytest.warns(sx.DataWarning, match="odd") as caught:
        warn("odd")
    assert caught[0].filename == __file__


def test_silence_holds_for_one_thread_and_then_ends():
    with pytest.warns(sx.DataWarning) as caught:  # noqa: PT031
        with silenced():
            warn("held back")
            thread = threading.Thread(target=warn, args=["other thread"])
            thread.start()
            thread.join()
        warn("afterwards")
    assert [str(warning.message) for warning in caught] == ["other thread", "afterwards"]
