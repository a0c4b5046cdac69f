import sys

import dask
import pytest
import xarray as xr
from distributed import Client

import xcompound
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


def test_a_call_through_xarray_warns_at_the_users_line():
    with pytest.warns(XCompoundWarning) as heard:
        xr.Dataset().pipe((warn, "topic"), "doubtful")
    assert heard[0].filename == __file__


@pytest.mark.parametrize("scheduler", ["threads", "synchronous", "client"])
def test_lazy_data_warn_once_at_the_line_of_the_call(weather, scheduler, request):
    if scheduler == "client":
        scheduler = request.getfixturevalue("client")
    rain = weather.pr.where(weather.time.dt.dayofyear != 100, -5).chunk(lat=1)
    line = sys._getframe().f_lineno + 1
    spi = xcompound.spi(rain)
    with pytest.warns(XCompoundWarning, match="cannot be precipitation") as heard:
        dask.compute(spi, scheduler=scheduler)
    places = [(w.filename, w.lineno) for w in heard if w.category is XCompoundWarning]
    assert set(places) == {(__file__, line)}
    assert len(places) == len({str(w.message) for w in heard if w.category is XCompoundWarning})


def test_a_warning_outlives_the_client_under_which_its_graph_was_built(client):
    with Client(client.cluster):
        graph = tasks()
    with pytest.warns(XCompoundWarning, match=r"tile.*test_warning\.py"):
        client.submit(len, client.compute(graph)).result()
