import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xcompound import InputError, XCompoundWarning
from xcompound.projections import synthesis

Z = stats.norm.ppf(0.975)


def table(rows, dim="model", name="probability_ratio"):
    values = xr.DataArray(list(rows.values()), {dim: list(rows)}, [dim, "interval"])
    return values.assign_attrs(confidence=0.95).to_dataset(name=name)


def spans(ax, gid):
    boxes = [box for box in ax.patches if box.get_gid() == gid]
    return [(box.get_x(), box.get_x() + box.get_width()) for box in boxes]


def test_each_source_has_a_bar_and_a_box_for_the_scatter():
    # Errors of 1 and estimates of -3 and 3 leave a scatter of √17.
    rows = {"$a$": [-3 - Z, -3, -3 + Z], "gone": [np.nan] * 3, "b": [3 - Z, 3, 3 + Z]}
    models = table(rows, name="intensity_change")
    observed = table({"era5": [-1, 0, 1]}, "dataset", "intensity_change")
    ax = synthesis(models, observed=observed).compound.plot.synthesis()
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["era5", "Observations", r"\$a\$", "b", "Models", "Synthesis"]
    wide = Z * np.sqrt(18)
    expected = [(-1, 1), (-1, 1), (-3 - Z, -3 + Z), (3 - Z, 3 + Z), (-wide, wide)]
    np.testing.assert_allclose(spans(ax, "interval")[:5], expected)
    np.testing.assert_allclose(spans(ax, "scatter"), [(-3 - wide, -3 + wide), (3 - wide, 3 + wide)])


def test_many_models_stay_legible_and_an_infinite_ratio_runs_off_the_axes():
    rows = {f"MPI-ESM-LR_r{run}i1p1_COSMO-crCLIM-v1-1": [1, 3, 9] for run in range(47)}
    with pytest.warns(XCompoundWarning, match="stand-in"):
        result = synthesis(table(rows | {"unbounded": [2, np.inf, np.inf]}))
    ax = result.compound.plot.synthesis()
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert all(box.x0 >= 0 and box.count_overlaps(boxes) == 1 for box in boxes)
    assert ax.get_position().width > 0.5
    assert [line.get_ydata()[0] for line in ax.lines if line.get_gid() == "arrow"] == [47]
    assert "stand-in" in " ".join(ax.texts[0].get_text().split())


def test_what_to_draw_is_asked():
    models = table({"a": [1, 2, 3]}, name="intensity_change")
    result = synthesis(models.expand_dims(of=["pr", "tasmax", "joint"], then=["past", "future"]))
    with pytest.raises(InputError, match="of='pr'"):
        result.compound.plot.synthesis()
    with pytest.raises(InputError, match="along 'then'"):
        result.compound.plot.synthesis("pr")
    title = result.sel(then="past").compound.plot.synthesis("pr").get_title()
    assert title == "Change in intensity of precipitation\nThen is the climate past"
    with pytest.raises(InputError, match="whole result"):
        result.sel(source="all").compound.plot.synthesis()
