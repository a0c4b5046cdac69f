import dask
import numpy as np
import pytest
import pyvinecopulib as pv
import xarray as xr

import xcompound
from xcompound.copulas import library
from xcompound.diagnostics import common_families, compare_copulas, vine_roots, vinecop
from xcompound.errors import FitError, SettingError

SMI = [pv.BicopFamily[name] for name in ("clayton", "frank", "joe")]


def monthly(values):
    """Return (variable, month, cell) as a Dataset."""
    time = xr.date_range("1701", periods=values.shape[1], freq="MS", use_cftime=True)
    named = {name: (("time", "cell"), x) for name, x in zip("abc", values, strict=False)}
    return xr.Dataset(named, {"time": time, "cell": [*"wxyz"][: values.shape[2]]})


@pytest.fixture(scope="module")
def hubs():
    """In the first three cells one variable drives the others: a, b, then c. The last is sea."""
    values = np.random.default_rng(0).normal(size=(3, 12 * 150, 4))
    for hub in range(3):
        values[np.arange(3) != hub, :, hub] += values[hub, :, hub]
    values[..., 3] = np.nan
    return monthly(values)


@pytest.mark.parametrize(
    ("settings", "matrix"),
    [
        ({}, pv.CVineStructure([3, 2, 1]).matrix),
        ({"vine": "d", "order": ("c", "a", "b")}, pv.DVineStructure([2, 1, 3]).matrix),
        ({"vine": "r"}, None),
    ],
)
def test_a_cell_and_slot_is_the_vinecop_of_its_sample(hubs, settings, matrix, tmp_path):
    hubs.chunk(cell=2).compound.fit("combine", rotations=True, **settings).to_netcdf(tmp_path / "f")
    ours = vinecop(xr.load_dataset(tmp_path / "f"), slot=7, cell="x")
    u = pv.to_pseudo_obs(hubs.sel(cell="x").to_dataarray().values[:, 6::12].T)
    controls = pv.FitControlsVinecop(family_set=SMI, preselect_families=False)
    structure = None if matrix is None else pv.RVineStructure.from_matrix(matrix)
    theirs = pv.Vinecop.from_data(u, structure=structure, controls=controls)
    np.testing.assert_allclose(ours.pdf(u), theirs.pdf(u), rtol=1e-3)


def test_a_vinecop_needs_one_fitted_cell_and_slot(hubs):
    fit = hubs.compound.fit("combine")
    assert vinecop(fit.sel(cell="w", slot=[3])).dim == 3
    for place, error, message in (
        ({"slot": 7}, SettingError, "one along 'cell'"),
        ({"slot": 715, "cell": "w"}, FitError, "from 1 to 12"),
        ({"slot": 7, "site": "w"}, SettingError, "'cell', 'slot'"),
        ({"slot": 7, "cell": "z"}, FitError, "no_data"),
    ):
        with pytest.raises(error, match=message):
            vinecop(fit, **place)
    with pytest.raises(FitError, match="no pair copulas"):
        vinecop(hubs["a"].compound.fit(), slot=7, cell="w")


@pytest.mark.parametrize("vine", ["c", "d", "r"])
def test_the_root_is_the_variable_that_drives_the_others(hubs, vine, no_compute):
    with no_compute():
        roots = vine_roots(hubs.chunk(cell=2).compound.fit("combine", vine=vine, order="dissmann"))
    np.testing.assert_array_equal(roots["root"], [0, 1, 2, np.nan])
    np.testing.assert_allclose(roots["share"].transpose("cell", "variable")[:3], np.eye(3))
    assert roots["root"].attrs["flag_meanings"] == "a b c"


def test_roots_need_a_selected_vine_and_families_a_given_one(hubs):
    with pytest.raises(FitError, match="dissmann"):
        vine_roots(hubs.compound.fit("combine"))
    with pytest.raises(FitError, match="given order"):
        common_families(hubs.compound.fit("combine", vine="r"))


def test_each_season_shows_its_own_family(no_compute):
    truth = ["clayton"] * 2 + ["frank"] * 3 + ["joe"] * 3 + ["frank", "joe", "joe", "clayton"]
    draws = [library.bicop(name, 0, [4.0]).sample(600, seeds=[0]) for name in truth]
    values = np.reshape(draws, (12, 300, 2, 2)).transpose(3, 1, 0, 2).reshape(2, -1, 2)
    fit = monthly(values).chunk(cell=1).compound.fit("combine")
    with no_compute():
        table, maps = common_families(fit), common_families(fit, dim=())
    table = table.sel(edge="a,b").compute()
    assert list(table["family"].values[table["most_common"].values.astype(int)]) == [
        "clayton",
        "frank",
        "joe",
        "joe",
    ]
    assert table["share"].sel(season="SON", family="frank") == pytest.approx(1 / 3)
    assert maps["most_common"].sizes == {"season": 4, "cell": 2, "edge": 1}


def test_daily_slots_fall_in_their_seasons(weather):
    fit = weather.compound.fit("smi")
    frank = fit["copula_family"] == fit["copula_family"].flag_meanings.split().index("frank")
    expected = frank.sel(slot=slice(601, 831)).mean(["lat", "lon", "slot"])
    np.testing.assert_allclose(
        common_families(fit)["share"].sel(season="JJA", family="frank"), expected
    )


def test_the_winner_of_each_cell_has_the_greatest_likelihood(hubs, no_compute):
    data = hubs[["a", "b"]].chunk(cell=2)
    fits = {
        name: data.compound.fit("combine", families="gaussian", copula_estimator=name)
        for name in ("itau", "mle")
    }
    with no_compute():
        lazy = compare_copulas(fits)
    (result,) = dask.compute(lazy)
    np.testing.assert_array_equal(result["best"], [1, 1, 1, np.nan])
    np.testing.assert_array_equal(result["share"], [0, 1])
    values = data.sel(cell="w").to_dataarray().values
    for name in fits:
        controls = pv.FitControlsBicop(family_set=[pv.BicopFamily.gaussian], parametric_method=name)
        months = [pv.to_pseudo_obs(values[:, month::12].T) for month in range(12)]
        expected = sum(pv.Bicop.from_data(u, controls=controls).loglik() for u in months)
        assert result["loglik"].sel(fit=name, cell="w").values == pytest.approx(expected, abs=1e-2)


def test_fits_of_other_samples_are_not_compared(hubs):
    fit = hubs.compound.fit("combine")
    for other, message in (
        (hubs.compound.fit("combine", baseline=(1701, 1750)), "differ in 'baseline'"),
        (hubs[["a", "b"]].compound.fit("combine"), "differ in 'variables'"),
        (fit.isel(cell=[0]), "different cells"),
    ):
        with pytest.raises(FitError, match=message):
            compare_copulas({"one": fit, "other": other})
    with pytest.raises(xcompound.XCompoundError, match="two or more"):
        compare_copulas({"one": fit})
