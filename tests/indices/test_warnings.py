import warnings

import distributed
import numpy as np
import pytest
import xarray as xr

import xcompound
from xcompound import XCompoundWarning
from xcompound.warning import collecting

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
BASELINE = (1961, 1990)


def months(years=60, cells=4, shift=0.0):
    """Return independent months, whose temperature rises by `shift` deviations after 1990."""
    rng = np.random.default_rng(0)
    time, shape = xr.date_range("1961", periods=12 * years, freq="MS"), (12 * years, cells)
    later = (time.year > 1990)[:, None]
    values = {
        "pr": (rng.gamma(4, 20, shape), "mm"),
        "pet": (rng.normal(80, 5, shape), "mm"),
        "tasmax": (rng.normal(20, 1, shape) + shift * later, "degC"),
        "soil_moisture": (rng.beta(20, 50, shape), "m3 m-3"),
    }
    variables = {k: (("time", "cell"), v, {"units": units}) for k, (v, units) in values.items()}
    return xr.Dataset(variables, {"time": time})


def only_warning(call):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = call()
    (message,) = [str(one.message) for one in said if one.category is XCompoundWarning]
    return result, message


def number_after(words, message):
    return int(message.partition(words)[2].replace("%", " ").replace(";", " ").split()[0])


@pytest.mark.parametrize("calibrate", [False, True])
@pytest.mark.parametrize("name", ["sti", "smi", "sbi", "scdhi"])
def test_warming_warns_once_and_the_advice_mends_a_saved_fit(name, calibrate):
    warm = months(shift=2.5)
    fit = warm.compound.fit(name, baseline=BASELINE, calibrate=calibrate)
    index = getattr(warm.compound, name)
    _, message = only_warning(lambda: index(fit=fit))
    assert message.startswith("sti")
    heat = warm.tasmax.values.reshape(60, 12, -1)
    share = ((heat[30:] - heat[:30].mean(0)) / heat[:30].std(0) >= 3).mean()
    assert number_after("+3 on", message) == round(100 * share)
    limit = number_after("limit=", message)
    wide = index(fit=fit, limit=limit)
    assert wide.attrs["limit"] == limit
    warmer = getattr(months(shift=2.8).compound, name)(fit=fit, limit=limit)
    assert (warmer != wide)[360:].mean() > 0.95
    if not calibrate:  # the maps stay those of the fit's own limit
        xr.testing.assert_allclose(wide, index(baseline=BASELINE, limit=limit))


def test_a_wide_calibrated_index_has_no_jump():
    warm = months(shift=9)
    plain = warm.compound.sti(baseline=BASELINE, limit=30)[360:]
    calibrated = warm.compound.sti(baseline=BASELINE, limit=30, calibrate=True)[360:]
    assert xr.corr(plain, calibrated, "time").min() > 0.999
    assert float(calibrated.median()) == pytest.approx(9, rel=0.2)


def test_it_says_when_no_limit_helps():
    with pytest.warns(XCompoundWarning, match="only up to ±6.4"):
        months(shift=7).compound.sbi(baseline=BASELINE, limit=20)
    with pytest.warns(XCompoundWarning, match="an input of sbi.* such as limit=8;"):
        months(shift=20).compound.sbi(baseline=BASELINE)
    data = months()
    data.pr[360::3] = 0
    _, message = only_warning(lambda: data.compound.spi(baseline=BASELINE))
    assert "outside the support of dist='gamma'" in message
    assert "wider" not in message
    data.compound.spi(baseline=BASELINE, dist="normal")


def test_the_end_of_a_long_record_and_a_part_of_the_grid_suffice():
    data = months(150, 20)
    data.tasmax[-120:, :3] += 3
    _, message = only_warning(lambda: data.compound.sti(baseline=BASELINE))
    assert "from 2101 on, in 3 or" in message


def test_a_joined_index_and_a_long_time_scale_warn_of_their_own_bound():
    data = months(shift=2)
    heat = -data.compound.sti(baseline=BASELINE, limit=9)
    with pytest.warns(XCompoundWarning, match="combine reaches the bound of -3"):
        xcompound.combine([heat, heat.roll(cell=1)], baseline=BASELINE)
    with pytest.warns(XCompoundWarning, match="erhardt_czado reaches the bound of -3"):
        data.compound.erhardt_czado("-tasmax", window=6, baseline=BASELINE)


@pytest.mark.parametrize("last", [1971, 1990])
def test_an_unchanging_climate_is_quiet_in_every_tile(last):
    steady = months(cells=40).chunk(cell=1)
    steady.compound.indices(["sti", "spei"], baseline=(1961, last)).compute(scheduler="sync")
    few = months()
    few.compound.smi(baseline=(1961, last), method="joint")
    few.compound.sti(baseline=(1961, last), limit=1)
    few.sel(time="2020").compound.smi(fit=few.compound.fit("smi", baseline=(1961, last)))


def test_lazy_data_warn_once_when_computed_also_on_a_cluster():
    warm = months(shift=3).chunk(cell=1)
    lazy, again = (warm.compound.indices(["sti", "sbi"], baseline=BASELINE) for _ in range(2))
    assert lazy.sti.data.name == again.sti.data.name
    assert "limit=" in only_warning(lazy.compute)[1]
    cluster = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**cluster), pytest.warns(XCompoundWarning, match="limit="):
        again.compute()


def test_a_run_can_collect_the_warnings():
    with collecting() as collected:
        months(shift=3).compound.indices(["sti", "spei"], baseline=BASELINE, dist="gamma")
    assert collected.keys() == {"limit", "failed fits"}


def test_a_failed_fit_warns_with_share_cause_and_remedy():
    data = months(cells=8)
    data = data.where(data.cell < 4)
    data.pet[:, :2] = 0
    index, message = only_warning(lambda: data.compound.spei(dist="gamma"))
    assert float(index[12:, :4].isnull().mean()) == 0.5
    assert "dist='gamma' failed in 50%" in message
    assert "outside the distribution's support" in message
    assert "dist='log-logistic'" in message
    assert data.compound.spei(dist="log-logistic")[12:, :4].notnull().all()
    lazy = data.chunk(cell=4).compound.fit("spei", dist="gamma")
    fit, of_fit = only_warning(lazy.compute)
    assert of_fit == message == only_warning(lambda: data.compound.spei(fit=fit))[1]


@pytest.mark.parametrize(
    "name", ["spi", "sti", "ssmi", "sapei", "spei", "pdsi", "scdhi", "smi", "sbi", "erhardt_czado"]
)
def test_every_index_warns_of_short_cells_but_not_of_the_sea(name):
    data = months(30)
    options = {"inputs": ["pr", "-pet"], "method": "N"} if name == "erhardt_czado" else {}
    getattr(data.where(data.cell > 1).compound, name)(**options)
    short = data.where((data.cell > 0) | (data.time.dt.year < 1966))
    _, message = only_warning(lambda: getattr(short.compound, name)(**options))
    assert "failed in 25%" in message
    assert "fewer than 10 values" in message
    assert ("pool=" in message) == (name != "pdsi")


def test_a_missing_season_is_no_failure_but_an_empty_baseline_is():
    data = months()
    data.where(data.time.dt.month > 6).compound.sti()
    with pytest.warns(XCompoundWarning, match="100%.*none in the baseline"):
        data.where(data.time.dt.year > 1990).compound.sti(baseline=BASELINE)
