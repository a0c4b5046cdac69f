import dask
import pytest

from xcompound import XCompoundWarning
from xcompound.warning import WarnOnce, collecting, warn


def tasks():
    once = WarnOnce("bound")
    return [dask.delayed(once)(f"tile {number}") for number in range(6)]


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(XCompoundWarning) as heard:
        warn("doubtful")
    assert heard[0].filename == __file__


def test_the_tasks_of_each_call_warn_once():
    with pytest.warns(XCompoundWarning, match="tile") as heard:
        dask.compute(tasks(), tasks(), scheduler="threads")
    assert len(heard) == 2


def test_a_workers_warning_reaches_the_client_once(client):
    with pytest.warns(XCompoundWarning, match="tile") as heard:
        client.submit(len, client.compute(tasks())).result()
    assert sum(issubclass(one.category, XCompoundWarning) for one in heard) == 1


def test_collecting_keeps_the_first_message_of_each_topic():
    with collecting() as found:
        WarnOnce("bound")("first")
        WarnOnce("bound")("second")
        warn("other")
    assert found == {"bound": "first", "other": "other"}
