import numpy as np
import pytest
import xarray as xr

from xcompound import InputError, SettingError, events
from xcompound.plot import overview


@pytest.fixture
def indices(make_index):
    values = np.random.default_rng(0).normal(0, 0.3, (1440, 3, 4))
    values[900:970] -= 1
    values[900:970, 2, 1] -= 1.5
    values[930] -= 1.2
    values[100] = -3  # a single bad day is no spell
    arrays = {"sti": -values, "scdhi": values}
    return xr.Dataset({n: make_index(x, n, calendar="360_day") for n, x in arrays.items()})


def titles(figure):
    return [ax.get_title("left").replace("\n", " ") for ax in figure.axes]


def test_the_worst_spell_and_cell_are_found(indices, tmp_path):
    figure = overview(indices.assign_attrs(title="Synthetic").chunk(lat=1), tmp_path / "a.png")
    assert figure.get_suptitle() == "SCDHI and STI on synthetic weather, 2001–2004"
    assert titles(figure)[0] == "SCDHI, 1 August 2003"
    assert titles(figure)[-1] == "SCDHI in every year at 20°N 10°E"
    assert " at 20°N 10°E" in titles(figure)[1]
    assert titles(figure)[-2].startswith("Share of the area in each category of SCDHI")
    assert figure.legends[0].get_texts()[-1].get_text() == "worst place in that spell"
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[10, 20]]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_worst_spell_is_that_of_track_and_says_how_it_is_chosen(make_index):
    values = np.zeros((60, 2, 2))
    values[5:8] = -0.7  # everywhere, but no event
    values[20:23, 0], values[40:43, 0] = -2.1, -2.9  # of one category
    values[50:53, 1] = -3  # deeper, but on cells of half the area
    spi = make_index(values, freq="MS").assign_coords(lat=[0, 60])
    tracks = events.track(spi, threshold=-0.8).events
    assert f"{tracks.start[tracks.severity.idxmax()]:%B %Y}" == "May 2004"
    (rule,) = (text.get_text() for text in overview(spi.to_dataset()).texts if text.get_gid())
    assert rule.startswith("Worst spell: May to July 2004, the 3 months with the greatest")
    assert "SPI ≤ −0.8" in rule


def test_heat_can_lead(indices):
    figure = overview(indices.expand_dims(member=[4, 5]), index="sti")
    assert titles(figure)[0] == "STI, member 4, 1 August 2003"
    assert "synthetic" not in figure.get_suptitle()


@pytest.mark.parametrize("kind", ["grid", "stations", "unplaced", "series", "day"])
def test_nothing_is_clipped(indices, kind):
    stations = indices.stack(site=("lat", "lon"), create_index=False)
    stations = stations.assign_coords(
        site=[f"A station with a rather long name {n}" for n in range(12)]
    )
    figure = overview(
        {
            "grid": indices,
            "stations": stations,
            "unplaced": stations.drop_vars(["lat", "lon"]),
            "series": indices.isel(lat=[2], lon=[1]),
            "day": indices.isel(time=[930]),
        }[kind]
    )
    figure.draw_without_rendering()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert (drawn.min >= page.min).all()
    assert (drawn.max <= page.max).all()
    assert len(figure.axes) == (3 if kind == "series" else 5)


def test_what_cannot_be_drawn_is_refused(indices, weather, tmp_path):
    with pytest.raises(InputError, match="no standardised index"):
        overview(weather)
    with pytest.raises(InputError, match="no value"):
        overview(indices.where(False))
    with pytest.raises(SettingError, match="Did you mean 'scdhi'"):
        overview(indices, index="SCDHI")
    with pytest.raises(SettingError, match=r"\.png"):
        overview(indices, tmp_path / "a.zarr")
    with pytest.raises(SettingError, match="folder"):
        overview(indices, tmp_path / "absent/a.png")


def test_palmers_index_shares_no_scale_with_the_others(make_index):
    values = np.random.default_rng(0).normal(size=(24, 1, 1))
    both = xr.Dataset({name: make_index(values, name, freq="MS") for name in ("pdsi", "spi")})
    assert overview(both).get_suptitle() == "SPI, 2001–2002"
    figure = overview(both, index="pdsi")
    assert figure.get_suptitle() == "PDSI, 2001–2002"
    assert figure.legends[0].get_window_extent().width <= figure.bbox.width
