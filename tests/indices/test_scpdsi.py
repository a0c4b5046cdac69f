import numpy as np
import pytest
import xarray as xr
from climate_indices import palmer

import xcompound
from xcompound import FitError, SettingError, XCompoundWarning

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
