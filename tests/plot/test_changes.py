import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, SettingError
from xcompound.projections import ensemble_summary


@pytest.fixture
def changes():
    ratios = [[[2.1] * 5, [0.4] * 5], [[1.0] * 5, [0.5, 0.6, 2.1, 2.2, 2.3]]]
    cells = {"lat": [0.0, 10.0], "lon": [0.0, 10.0]}
    return xr.Dataset({"frequency_ratio": (("lat", "lon", "model"), ratios)}, cells)


def test_more_is_warm_and_disagreement_is_hatched(changes, colour_at):
    for data in (changes, ensemble_summary(changes.chunk())):
        ax = data.compound.plot.change()
        (more, _, blue), (less, _, bluer) = colour_at(ax, 0, 0), colour_at(ax, 10, 0)
        assert more > blue + 50
        assert less < bluer - 50
        assert np.ptp(colour_at(ax, 0, 10)) < 10
        (hatched,) = ax.collections[1].get_paths()
        assert hatched.vertices.min(axis=0).tolist() == [5, 5]
    assert not changes.compound.plot.change(agreement=0.6).collections[1].get_paths()


def test_stations_are_crossed(changes):
    stations = changes.stack(site=("lat", "lon"), create_index=False)
    assert stations.compound.plot.change().collections[1].get_offsets().tolist() == [[10, 10]]


def test_distribution_counts_every_cell_and_model(changes):
    runs = xr.concat([changes, changes.where(changes.lat > 0)], "scenario")
    runs = runs.assign_coords(scenario=["low", "high"])
    ax = runs.compound.plot.change_distribution()
    for line, share in zip(ax.lines[:2], (12 / 20, 7 / 10), strict=True):
        assert line.get_ydata()[line.get_xdata() <= 1].max() == pytest.approx(share)
    runs.assign_attrs(changing="tasmax").compound.plot.change_distribution(ax=ax)
    assert (ax.lines[3].get_linestyle(), ax.lines[3].get_label()) == ("--", "low, only tasmax")


def test_curves_along_a_dimension_without_labels_are_numbered(changes):
    ax = changes.compound.plot.change_distribution(by="model")
    assert ax.get_legend_handles_labels()[1] == list("01234")


def test_changes_say_what_to_choose(changes, weather):
    with pytest.raises(InputError, match="scenario='b'"):
        changes.expand_dims(scenario=["a", "b"]).compound.plot.change()
    with pytest.raises(SettingError, match="frequency_ratio"):
        changes.compound.plot.change("frequency")
    with pytest.raises(InputError, match=r"projections\.change"):
        weather.compound.plot.change()
    with pytest.raises(InputError, match="missing everywhere"):
        (changes * np.nan).compound.plot.change_distribution()


def test_warming_levels_have_a_panel_or_a_curve_each(changes):
    levels = xr.concat(
        [changes, changes.where(changes.model < 2), changes * np.nan], "warming_level"
    )
    levels = levels.assign_coords(warming_level=[1.5, 2, 3])
    titles = [ax.get_title() for ax in levels.compound.plot.change().figure.axes[:3]]
    assert titles == [
        "1.5 K of warming (5 runs)",
        "2 K of warming (2 runs)",
        "3 K of warming (not reached)",
    ]
    curves = levels.compound.plot.change_distribution().get_legend_handles_labels()[1]
    assert curves == ["1.5 K of warming", "2 K of warming"]
    with pytest.raises(InputError, match="mix the warming levels"):
        levels.compound.plot.change_distribution(by="model")


def test_an_interval_that_includes_no_change_is_marked():
    ends = {"interval": ["lower", "estimate", "upper"]}
    places = {"lat": ("site", [0, 10]), "lon": ("site", [0, 10])}
    ratios = xr.DataArray([[1.1, 0.9], [2, 2], [3, 3]], ends | places, ("interval", "site"))
    ax = ratios.to_dataset(name="frequency_ratio").compound.plot.change()
    assert ax.collections[1].get_offsets().tolist() == [[10, 10]]


def test_one_run_claims_no_agreement():
    cells = {"lat": [40.0, 41], "lon": [0.0, 1]}
    changes = xr.Dataset(
        {"frequency_ratio": (("model", "lat", "lon"), np.full((1, 2, 2), 2))}, cells
    )
    assert changes.compound.plot.change().get_xlabel().startswith("One run alone")
