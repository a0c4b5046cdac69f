import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, SettingError
from xcompound.projections import attribute


@pytest.fixture
def cells(weather):
    return weather.isel(lat=[0], lon=[0, 1])


@pytest.fixture
def pet(cells):
    return cells.compound.pet("hargreaves")


@pytest.mark.parametrize(
    "name", ["sapei", "spei", "pdsi", "scpdsi", "eddi", "scdhi", "erhardt_czado"]
)
def test_an_array_gives_what_its_method_does(cells, pet, name):
    index = getattr(cells.assign(pet=pet * 0).compound, name)
    options = {"inputs": "-pet"} if name == "erhardt_czado" else {}
    expected = index(pet="hargreaves", **options)
    xr.testing.assert_allclose(index(pet=pet, **options), expected, atol=1e-4)


def test_units_dates_and_order_are_matched(cells, pet, no_compute):
    flux = (pet / 86400).assign_attrs(units="kg m-2 s-1").transpose().rename(time="day")
    flux = flux.assign_coords(day=flux.day + np.timedelta64(12, "h"), lon=flux.lon + 1e-6)
    part = cells.sel(time=slice("2000", None))
    with no_compute():
        fit = part.compound.fit("spei", pet=flux.chunk())
    expected = part.compound.spei(pet="hargreaves")
    xr.testing.assert_allclose(part.compound.spei(fit=fit, pet=flux).compute(), expected, atol=1e-3)


def test_several_indices_keep_their_arrays_apart(cells, pet):
    half = pet.copy(data=pet.values / 2)
    wanted = {"a": {"index": "pdsi", "pet": pet}, "b": {"index": "pdsi", "pet": half}}
    both = cells.compound.indices(wanted)
    np.testing.assert_array_equal(both.b, cells.compound.pdsi(pet=half))
    assert not np.allclose(both.a, both.b)


def test_attribution_holds_it_like_a_variable(cells, pet):
    question = {"reference": (1991, 2005), "future": (2006, 2020), "threshold": -1, "to": "pr"}
    expected = attribute(cells.assign(pet=pet), "spei", **question)
    xr.testing.assert_allclose(attribute(cells, "spei", pet=pet, **question), expected)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda pet: pet[1:], "lacks 1 of .* 1991-01-01"),
        (lambda pet: pet.compound.monthly(), "pet is monthly"),
        (lambda pet: pet.isel(lon=[1, 0]), "another grid"),
        (lambda pet: pet.isel(lon=0), "same cells"),
        (lambda pet: pet.isel(lon=0, drop=True), "same cells"),
        (lambda pet: pet.expand_dims(member=2), "same cells"),
        (lambda pet: pet.assign_attrs(units="K"), "units"),
        (lambda pet: pet.values, "or a DataArray"),
    ],
)
def test_other_dates_cells_or_units_are_refused(cells, pet, spoil, words):
    with pytest.raises((InputError, SettingError), match=words):
        cells.compound.sapei(pet=spoil(pet))


def test_a_point_refuses_another_point(cells, pet):
    with pytest.raises(InputError, match="another longitude"):
        cells.isel(lon=0).compound.sapei(pet=pet.isel(lon=1))
