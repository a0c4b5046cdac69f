import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xcompound
from xcompound import InputError, SettingError
from xcompound.kernels.palmer import severity

BASELINE = (1982, 2010)


@pytest.fixture(scope="module")
def months(_catchments):
    """Return the complete years of the catchments that have no gap."""
    daily = _catchments.drop_sel(site="texas").sel(time=slice("1982", "2019"))
    months = daily[["pr"]].assign(pet=daily.compound.pet()).compound.monthly()
    return months.dropna("site")


def peer(months, awc):
    """Return PDSI and Z from climate-indices, by (site, month)."""
    from climate_indices import palmer

    inches = (months.astype(float) / 25.4).transpose("site", "time")
    results = [
        palmer.pdsi(pr, pet, awc / 25.4, 1982, *BASELINE)
        for pr, pet in zip(inches.pr.values, inches.pet.values, strict=True)
    ]
    return np.array([r[0] for r in results]), np.array([r[3] for r in results])


@pytest.mark.parametrize("awc", [40, 100, 250])
def test_palmers_index_agrees_with_climate_indices(months, awc):
    assert months.sizes["site"] == 7
    ours = months.compound.pdsi(awc=awc, baseline=BASELINE).transpose("site", "time")
    # climate-indices leaves the last stretch of open months without backtracking.
    np.testing.assert_allclose(ours[:, :-36], peer(months, awc)[0][:, :-36], atol=1e-4)


def test_chinese_constants_follow_the_papers_equations(months):
    palmer, china = (
        months.compound.fit("pdsi", baseline=BASELINE, constants=name).transpose("site", "slot")
        for name in ("palmer", "china")
    )
    first, departure = palmer.pdsi_characteristic.values, palmer.pdsi_departure.values
    second = 1.6 * (first - 0.5) / 1.5 + 0.4
    np.testing.assert_allclose(china.pdsi_characteristic, second)

    scaled = [k / (departure * k).sum(axis=1, keepdims=True) for k in (first, second)]
    z = peer(months, 100)[1] * np.tile(16.84 * scaled[1] / (17.67 * scaled[0]), 38)
    x = months.compound.pdsi(fit=china).transpose("site", "time").values
    follows = np.isclose(x[:, 1:], 0.755 * x[:, :-1] + z[:, 1:] / 1.63, atol=1e-4)
    starts = np.isclose(x[:, 1:], z[:, 1:] / 1.63, atol=1e-4)
    assert follows.mean() > 0.6
    assert (follows | starts).mean() > 0.99


def test_months_stay_with_a_drought_that_returns_and_leave_one_that_ends():
    def index(*z):
        return severity(
            np.array([z], float), np.full((1, 3), 0.897), np.full((1, 3), 1 / 3), False
        )[0]

    np.testing.assert_allclose(index(-9, 1.5, -6), [-3, -2.191, -0.897 * 2.191 - 2])
    np.testing.assert_allclose(index(-9, 1.5, 6), [-3, 0.5, 0.897 * 0.5 + 2])


def test_days_become_months_lazily(weather, no_compute):
    with no_compute():
        lazy = weather.chunk(time=4000, lon=2).compound.pdsi()
    assert (lazy.dims, lazy.dtype, lazy.name) == (("time", "lat", "lon"), np.float32, "pdsi")
    months = weather[["pr"]].assign(pet=weather.compound.pet()).compound.monthly()
    np.testing.assert_allclose(lazy, months.compound.pdsi(), atol=1e-4)
    np.testing.assert_array_equal(lazy, weather.compound.pdsi())


def test_a_saved_fit_gives_the_same_index_on_some_cells(months, tmp_path):
    months.compound.fit("pdsi", baseline=BASELINE, awc=150).to_netcdf(tmp_path / "fit.nc")
    applied = months.isel(site=[3, 1]).compound.pdsi(fit=xr.load_dataset(tmp_path / "fit.nc"))
    expected = months.compound.pdsi(baseline=BASELINE, awc=150).isel(site=[3, 1])
    xr.testing.assert_identical(applied, expected)


def test_settings_of_standardised_indices_leave_it_alone(weather):
    both = weather.compound.indices(["spi", "pdsi"], limit=1)
    assert float(abs(both.spi).max()) == 1
    np.testing.assert_array_equal(both.pdsi, weather.compound.pdsi())


def test_capacity_may_be_a_map_in_any_units(months):
    two = months.isel(site=[0, 1])
    awc = xr.DataArray([0.05, 0.2], {"site": two.site}, attrs={"units": "m"})
    mapped = two.compound.pdsi(awc=awc)
    for site, mm in enumerate((50, 200)):
        expected = two.isel(site=site).compound.pdsi(awc=mm)
        np.testing.assert_allclose(mapped.isel(site=site), expected, atol=1e-5)


def test_a_map_of_capacity_is_never_passed_over_in_silence(months):
    capacity = xr.full_like(months.pr.isel(time=0, drop=True), 40).drop_attrs()
    mapped = months.assign(awc=capacity.assign_attrs(units="mm"))
    with pytest.raises(SettingError, match="pass its name: awc='awc'"):
        months.compound.fit("pdsi", awc=mapped.awc)
    with pytest.warns(xcompound.XCompoundWarning, match="the default of 100 mm is used"):
        mapped.compound.pdsi()
    fit = mapped.compound.fit("pdsi", awc="awc")
    np.testing.assert_array_equal(mapped.compound.pdsi(fit=fit), months.compound.pdsi(awc=40))


def test_absent_and_shuffled_months_are_missing_ones(months):
    gap = months.time != months.time[100]
    masked = months.where(gap).compound.pdsi()
    assert (masked.isnull() == ~gap).all()
    shuffled = months.sel(time=gap).isel(time=slice(None, None, -1)).compound.pdsi()
    xr.testing.assert_equal(shuffled.sortby("time"), masked.sel(time=gap))


def test_cells_without_an_index_say_why(months):
    scale = xr.DataArray([np.nan, 0, 100, 1], dims="site")
    odd = months.isel(site=slice(4))
    odd["pr"] = (odd.pr * scale).assign_attrs(units="mm")
    assert odd.compound.pdsi().notnull().any("time").values.tolist() == [False] * 3 + [True]
    assert odd.compound.fit("pdsi").status.max("slot").values.tolist() == [2, 4, 6, 0]
    report = repr(xcompound.diagnostics.summary(odd.compound.fit("pdsi")))
    assert "no index in any month" in report
    assert "dist=" not in report


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"awc": -1}, SettingError, "awc in mm"),
        ({"awc": "soil"}, InputError, "give a number in mm"),
        ({"awc": "pr"}, InputError, "no time"),
        ({"awc": xr.DataArray([1.0], {"site": ["moon"]})}, InputError, "another grid"),
        ({"constants": "chinese"}, SettingError, "Did you mean 'china'"),
        ({"baseline": (1961, 1990)}, SettingError, "outside the record"),
    ],
)
def test_bad_settings_are_refused(months, options, error, words):
    with pytest.raises(error, match=words):
        months.compound.pdsi(**options)


def test_sapei_follows_its_yardsticks_at_every_catchment(catchments):
    sapei = catchments.compound.sapei(window=90, baseline=BASELINE).compound.monthly(how="mean")
    spei = catchments.compound.spei(window=3, baseline=BASELINE)
    assert (xr.corr(sapei, spei, "time") > 0.8).all()
    assert (xr.corr(sapei, catchments.compound.pdsi(baseline=BASELINE), "time") > 0.4).all()


def test_the_gamma_soil_moisture_index_agrees_with_scipy():
    soil = xcompound.synthetic_weather((1991, 2020), (1, 1)).soil_moisture.squeeze()
    july = (soil.time.dt.month == 7) & (soil.time.dt.day == 15)
    sample = soil[july].values.astype(float)
    expected = stats.norm.ppf(stats.gamma.cdf(sample, *stats.gamma.fit(sample, floc=0)))
    np.testing.assert_allclose(
        soil.compound.ssmi(dist="gamma", window=1)[july], expected, atol=1e-4
    )
