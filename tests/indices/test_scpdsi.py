from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import xarray as xr
from climate_indices import palmer
from climate_indices.exceptions import ConvergenceError

import xcompound
from xcompound import FitError, SettingError, XCompoundWarning
from xcompound.kernels.palmer import severity

BASELINE = (1982, 2010)


@pytest.fixture(scope="module")
def months(_catchments):
    """Return the complete years of the catchments that have no gap."""
    daily = _catchments.drop_sel(site="texas").sel(time=slice("1982", "2019"))
    months = daily[["pr"]].assign(pet=daily.compound.pet()).compound.monthly()
    return months.transpose("site", "time")


@pytest.fixture(scope="module")
def bali(shared):
    return xcompound.open(shared / "data/monthly/terraclimate_bali_p*.nc").load()


def peer(months, awc):
    """Return all the results of climate-indices, for each site."""
    inches = months.astype(float) / 25.4
    return [
        palmer.scpdsi(pr, pet, awc / 25.4, 1982, *BASELINE)
        for pr, pet in zip(inches.pr.values, inches.pet.values, strict=True)
    ]


def extreme_shares(index):
    """Return the shares of each cell's months at or beyond -4 and 4."""
    index = index.round(3)
    shares = xr.concat([index <= -4, index >= 4], "side").sum("time") / index.count("time")
    return shares.values[shares.notnull().values]


@pytest.mark.parametrize("awc", [40, 100, 250])
def test_the_original_variant_agrees_with_climate_indices(months, awc):
    ours = months.compound.scpdsi(awc=awc, baseline=BASELINE, variant="original")
    expected = np.array([result[0] for result in peer(months, awc)])
    # climate-indices gives 0 to the last months if they belong to no spell yet.
    np.testing.assert_allclose(ours[:, :-12], expected[:, :-12], atol=1e-4)


def test_the_default_has_the_peers_duration_factors_and_the_papers_recursion(months):
    fit = months.compound.fit("scpdsi", baseline=BASELINE)
    ours = months.compound.scpdsi(fit=fit).values
    original = months.compound.fit("scpdsi", baseline=BASELINE, variant="original")
    for site, (*_, z, factors) in enumerate(peer(months, 100)):
        x, follows = ours[site], False
        for kind, side in (("dry", z < 0), ("wet", z >= 0)):
            scale = f"scpdsi_{kind}_scale"
            z[side] *= float(fit[scale][site] / original[scale][site])
        for kind, sign in (("dry", -1), ("wet", 1)):
            m, b = factors[f"{kind}m"], factors[f"{kind}b"]
            assert fit[f"scpdsi_{kind}_slope"][site] == pytest.approx(m, rel=1e-4)
            assert fit[f"scpdsi_{kind}_intercept"][site] == pytest.approx(b, rel=1e-4)
            goes_on = np.isclose(x[1:], (b * x[:-1] + z[1:]) / (m + b), atol=1e-4)
            follows |= (goes_on | np.isclose(x[1:], z[1:] / (m + b), atol=1e-4)) & (
                sign * x[1:] > 0
            )
        assert follows.mean() > 0.98


def test_two_percent_of_the_baseline_are_extreme_on_each_side(months, bali):
    for data, first, last in ((months, "1982", "2010"), (bali, "1961", "2020")):
        index = data.compound.scpdsi(baseline=(first, last))
        shares = extreme_shares(index.sel(time=slice(first, last)))
        assert shares.size == 2 * data.pr.notnull().any("time").sum()
        assert shares.min() > 0.01
        assert shares.max() < 0.04
        assert shares.mean() == pytest.approx(0.02, abs=0.003)


def test_drying_after_the_baseline_is_not_calibrated_away(months):
    growth = 1 + 0.05 * (months.time.dt.year - 2005).clip(0)
    drying = months.assign(pr=(months.pr / growth).assign_attrs(months.pr.attrs))
    index = drying.compound.scpdsi(baseline=(1982, 2005))
    assert extreme_shares(index.sel(time=slice("2005"))).mean() == pytest.approx(0.02, abs=0.005)
    assert (index.sel(time=slice("2015", None)) <= -4).mean() > 0.5


def test_days_become_months_lazily(weather, no_compute):
    with no_compute():
        lazy = weather.chunk(time=4000, lon=2).compound.scpdsi()
    assert (lazy.dims, lazy.dtype, lazy.name) == (("time", "lat", "lon"), np.float32, "scpdsi")
    xr.testing.assert_identical(lazy.compute(), xcompound.scpdsi(weather))
    cell = {"lat": 1, "lon": 2}
    np.testing.assert_allclose(weather.isel(cell).compound.scpdsi(), lazy.isel(cell), atol=1e-4)


def test_a_saved_fit_applies_to_some_cells_and_must_be_whole(months, tmp_path):
    options = {"baseline": BASELINE, "awc": 150, "variant": "original"}
    months.compound.fit("scpdsi", **options).to_netcdf(tmp_path / "fit.nc")
    fit, some = xr.load_dataset(tmp_path / "fit.nc"), months.isel(site=[3, 1])
    xr.testing.assert_identical(some.compound.scpdsi(fit=fit), some.compound.scpdsi(**options))
    with pytest.raises(FitError, match="lacks 'wet_scale'"):
        some.compound.scpdsi(fit=fit.drop_vars("scpdsi_wet_scale"))


def test_members_share_one_calibration(months):
    members = months.isel(site=0, drop=True) * xr.DataArray([0.95, 1, 1.05], dims="member")
    members["pr"].attrs = months.pr.attrs
    members["pet"] = months.pet.isel(site=0, drop=True)
    assert members.compound.fit("scpdsi", sample_dims="member").scpdsi_dry_scale.ndim == 0
    index = members.compound.scpdsi(sample_dims="member")
    assert (index.mean("time").diff("member") > 0).all()
    assert [(index <= -4).mean(), (index >= 4).mean()] == pytest.approx([0.02] * 2, abs=0.005)


def test_absent_and_shuffled_months_are_missing_ones(months):
    gap = months.time != months.time[100]
    masked = months.where(gap).compound.scpdsi()
    assert (masked.isnull() == ~gap).all()
    shuffled = months.sel(time=gap).isel(time=slice(None, None, -1)).compound.scpdsi()
    xr.testing.assert_equal(shuffled.sortby("time"), masked.sel(time=gap))


def test_cells_without_an_index_say_why(months):
    odd = months.isel(site=[0, 1, 2]).copy(deep=True)
    odd.pr[0] = np.nan
    # Wet and dry quarters take turns, so no anomaly grows with the length of a spell.
    odd.pr[1], odd.pet[1] = 100 + 20 * np.sin(np.arange(odd.sizes["time"]) * 2 * np.pi / 6.5), 50
    with pytest.warns(XCompoundWarning, match="failed in 50% of the cells.*no_solution"):
        index = odd.compound.scpdsi()
    assert index.notnull().any("time").values.tolist() == [False, False, True]
    with pytest.warns(XCompoundWarning):
        assert odd.compound.fit("scpdsi").status.max("slot").values.tolist() == [2, 6, 0]


@pytest.mark.parametrize("name", ["pdsi", "scpdsi"])
def test_categories_and_events_are_palmers(months, name):
    index = getattr(months.compound, name)()
    codes = index[0, :6].copy(data=[-4, -3.9, -0.5, 0.4, 1, 5]).compound.categories()
    assert codes.values.tolist() == [5, 4, 1, 0, -2, -5]
    assert codes.attrs["flag_meanings"].split()[::5] == ["extreme_wet", "normal", "extreme_drought"]
    assert index.compound.events(threshold=-3).duration.sum() == (index <= -3).sum()


def test_a_run_stores_it_but_cannot_extend_it(bali, tmp_path):
    corner, out = bali.isel(lat=slice(6), lon=slice(6)), tmp_path / "out.zarr"
    early = corner.sel(time=slice("2020"))
    xcompound.run("scpdsi", early, out, tile_cells=12, progress=False)
    stored = xr.open_zarr(out, decode_coords="all").scpdsi
    assert 0 < stored.isnull().mean() < 1
    np.testing.assert_allclose(stored, early.compound.scpdsi(), atol=1e-4)
    with pytest.raises(SettingError, match="depends on the whole record"):
        xcompound.run("scpdsi", corner, out, extend=True, progress=False)


def varied_climates(cells, years=60):
    """Return monthly weather from dry to wet and from even to seasonal, with a soil for each."""
    rng = np.random.default_rng(2004)
    time = xr.date_range("1951", periods=12 * years, freq="MS")
    angle = 2 * np.pi * np.arange(time.size) / 12
    by_cell = (cells, 1)
    wet_season = rng.uniform(0, 0.6, by_cell) * np.cos(angle + rng.uniform(0, 2 * np.pi, by_cell))
    mean_pr = rng.uniform(30, 130, by_cell) * (1 + wet_season)
    shape = rng.uniform(2, 6, by_cell)
    pr = rng.gamma(shape, mean_pr / shape)
    mean_pet = rng.uniform(40, 110, by_cell) * (1 - rng.uniform(0, 0.9, by_cell) * np.cos(angle))
    pet = mean_pet * rng.lognormal(0, 0.05, pr.shape)
    mm = {"units": "mm"}
    variables = {
        "pr": (("site", "time"), pr, mm),
        "pet": (("site", "time"), pet, mm),
        "awc": ("site", rng.uniform(40, 250, cells), mm),
    }
    return xr.Dataset(variables, {"time": time, "site": np.arange(cells)})


def test_the_original_variant_agrees_with_climate_indices_in_varied_climates():
    weather = varied_climates(40)
    inches = weather / 25.4
    expected = np.full(weather.pr.shape, np.nan)
    for site in weather.site.values:
        cell = inches.sel(site=site)
        with suppress(ConvergenceError):  # then neither has an index
            expected[site], *_ = palmer.scpdsi(
                cell.pr.values, cell.pet.values, float(cell.awc), 1951, 1961, 2000
            )
    assert np.isfinite(expected).mean() > 0.95
    ours = weather.compound.scpdsi(awc="awc", baseline=(1961, 2000), variant="original")
    np.testing.assert_allclose(ours[:, :-12], expected[:, :-12], atol=1e-4)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_weak_spell_keeps_its_memory_within_the_normal_range(sign):
    # With m = 1 and b = 9, X = 0.9 X + Z / 10. The spell starts at 0.52, and is too weak to end.
    # It passes through zero, and the fourth month confirms it with the other sign.
    anomaly = sign * np.array([[5.2, -2, -3, -1, -6]])
    expected = sign * np.array([[0.52, 0.268, -0.0588, -0.15292, -0.737628]])
    memory = np.full((1, 3), 0.9)
    weight = np.full((1, 3), 0.1)
    np.testing.assert_allclose(severity(anomaly, memory, weight, True), expected)


@pytest.fixture(scope="module")
def troubled():
    """Return a cell of sea, one without soil, three sound ones, and three whose fit fails."""
    weather = varied_climates(8, years=30)
    weather.pr[0] = np.nan
    weather.awc[1] = np.nan
    weather.pr[5, 60:] = np.nan
    weather.pr[6, 6::12] = np.nan
    # Wet and dry quarters take turns, so scPDSI finds no duration factors.
    weather.pr[7] = 100 + 20 * np.sin(np.arange(360) * 2 * np.pi / 6.5)
    weather.pet[7] = 50
    return weather


@pytest.mark.parametrize(
    ("name", "site", "cause"),
    [
        ("pdsi", 5, "fewer than 10 values"),
        ("pdsi", 6, "needs all twelve"),
        ("scpdsi", 5, "fewer than 10 values"),
        ("scpdsi", 6, "needs all twelve"),
        ("scpdsi", 7, "no_solution"),
    ],
)
def test_a_failed_fit_warns_alike_when_fitted_and_applied(troubled, name, site, cause, tmp_path):
    weather = troubled.sel(site=[0, 1, 2, 3, 4, site])
    with pytest.warns(XCompoundWarning, match=f"failed in 25% of the cells.*{cause}") as fitted:
        weather.compound.fit(name, awc="awc").to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    with pytest.warns(XCompoundWarning) as applied:
        index = getattr(weather.compound, name)(fit=fit)
    assert [str(warning.message) for warning in applied] == [str(fitted[0].message)]
    assert index.notnull().any("time").values.tolist() == [False, False, True, True, True, False]


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
@pytest.mark.parametrize("name", ["pdsi", "scpdsi"])
def test_an_applied_fit_warns_once_when_computed_and_only_of_cells_with_data(troubled, name):
    with pytest.warns(XCompoundWarning):
        fit = troubled.compound.fit(name, awc="awc")
    apply = partial(getattr(xcompound, name), fit=fit)
    lazy = apply(troubled.chunk(site=1))
    with pytest.warns(XCompoundWarning, match=f"fit of {name} failed") as applied:
        lazy.compute()
    assert len(applied) == 1
    with pytest.warns(XCompoundWarning, match="100%"):
        apply(troubled.sel(site=5))
    apply(troubled.assign(pr=troubled.pr.where(troubled.site < 5)))
    apply(troubled.sel(site=[0, 1]))
