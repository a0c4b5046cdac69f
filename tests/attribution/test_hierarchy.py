"""`rarity` with ``hierarchical=True``."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import genextreme

from xcompound.attribution import rarity
from xcompound.probability import frequency_analysis
from xcompound.warning import collecting

pytestmark = pytest.mark.filterwarnings("ignore::xcompound.XCompoundWarning")

YEARS = np.arange(1991, 2021)
WARMING = xr.DataArray(np.linspace(0, 1, 30), {"year": YEARS})
SETTINGS = {"dist": "gev", "simulations": 0, "hierarchical": True}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    coords = {"year": YEARS, "lat": np.arange(6.0), "lon": np.arange(6.0)}
    flow = xr.DataArray(genextreme(-0.1, 40, 10).rvs((30, 6, 6), rng), coords) + 10 * WARMING
    return xr.Dataset({"flow": flow, "level": flow.copy(data=rng.normal(size=flow.shape))})


def periods_of(maxima, level, covariate):
    options = {"covariate": covariate, "at": [1, 0], "simulations": 0, "hierarchical": True}
    fit = frequency_analysis(maxima, levels=[level], **options)
    return fit.return_period.squeeze().transpose("covariate", ...)


@pytest.mark.parametrize(("side", "sign"), [("high", 1), ("low", -1)])
def test_the_period_and_the_ratio_follow_the_shared_fit(data, side, sign):
    value = genextreme.isf(0.05, -0.1, 50, 10)
    question = {side: "flow", "values": {"flow": sign * value}, "covariate": WARMING, "then": 0}
    answer = rarity(sign * data, 2020, bootstrap=39, **question, **SETTINGS).sel(of="flow")
    lower, periods, upper = answer.return_period.sel(climate="now")
    assert ((lower < 20) & (upper > 20)).mean() > 0.7
    now, then = periods_of(data.flow, value, WARMING)
    np.testing.assert_allclose(periods, now)
    np.testing.assert_allclose(answer.probability_ratio.sel(interval="estimate"), then / now)


def test_the_margin_is_that_of_frequency_analysis_and_others_stay(data, no_compute):
    options = SETTINGS | {"dist": {"flow": "gev"}, "high": ["level", "flow"], "families": "frank"}
    with no_compute():
        shared = rarity(data.chunk(lat=4), 2020, **options)
    separate = rarity(data, 2020, **options | {"hierarchical": False})
    shared = shared.compute()
    expected = frequency_analysis(data.flow, simulations=0, hierarchical=True)
    np.testing.assert_allclose(shared.xi.sel(of="flow"), expected.xi)
    np.testing.assert_allclose(*(x.return_period.sel(of="level") for x in (shared, separate)))
    assert shared.return_period.sel(of="joint").notnull().all()


def test_an_event_in_the_fit_stays_plausible_and_a_huge_period_warns(data):
    values = genextreme.rvs(0.4, size=data.flow.shape, random_state=np.random.default_rng(1))
    values[7, 3, 3] = 4  # where the other cells end at 2.5
    bounded = data.flow.copy(data=values).to_dataset(name="flow")
    with collecting() as of_record:
        answer = rarity(bounded, YEARS[7], high="flow", **SETTINGS)
    assert answer.return_period.max() == pytest.approx(100 * 30, rel=1e-3)
    assert "(lat=3, lon=3)" in of_record["event beyond the shared fit"]
    with collecting() as of_usual_year:
        rarity(bounded, YEARS[8], high="flow", **SETTINGS)
    assert not of_usual_year
    with collecting() as of_value:
        rarity(bounded, YEARS[7], high="flow", values={"flow": 4}, **SETTINGS)
    assert "far return periods" in of_value


@pytest.mark.parametrize(("options", "advised"), [({}, False), ({"include_event": False}, True)])
def test_include_event_is_advised_only_where_the_event_is_left_out(data, options, advised):
    two_kinds = data[["flow"]].isel(lat=0, lon=0) + 200 * (data.year % 2)
    with collecting() as doubts:
        rarity(two_kinds, 2020, high="flow", dist="gev", simulations=199, **options)
    (rejection,) = (doubt for doubt in doubts.values() if "rejects" in doubt)
    assert ("include_event=True" in rejection) == advised


def test_members_can_share_the_fit_too(data):
    members = xr.concat([data, data.roll(lat=1)], "member", join="override")
    question = {"high": "flow", "values": {"flow": 80}, "covariate": WARMING, "then": 0}
    answer = rarity(members, 2020, sample_dims="member", **question, **SETTINGS).sel(of="flow")
    assert (answer.sample_size == 60).all()
    years = {"year": np.arange(1961, 2021)}
    values = members.flow.transpose("year", "member", ...).values.reshape(60, 6, 6)
    one_series = xr.DataArray(values, {**years, "lat": data.lat, "lon": data.lon})
    now, _ = periods_of(one_series, 80, xr.DataArray(WARMING.values.repeat(2), years))
    np.testing.assert_allclose(answer.return_period.sel(climate="now"), now)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dist": "normal"}, "but found 'normal'"),
        ({"include_event": False}, "Drop include_event=False"),
        ({"region": (0, 0, 3, 3)}, "region= asks for a mean"),
        ({"sample_dims": "lat", "values": {"flow": 80}}, "pools the places along 'lat'"),
    ],
)
def test_what_cannot_be_shared_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        rarity(data, 2020, high="flow", **SETTINGS | options)
