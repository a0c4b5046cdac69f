"""Recipes run on real data. `make docs` runs every one on its synthetic data."""

import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pandas as pd
import pytest

from docs.extensions.gallery import as_page
from docs.extensions.notebooks import read_page

RECIPES = Path(__file__).parents[1] / "recipes"
REAL = {
    "li_scdhi": "era5land_catchments.nc",
    "bennet_smi": "era5land_catchments.nc",
    "erhardt_czado": "era5land_catchments.nc",
    "hao_conditional_drought": "era5land_catchments.nc",
    "brunner_descriptors": "stations/danube_discharge.csv",
    "widespread_floods": "stations/danube_discharge.csv",
    "cmip5_projections": "cmip5/*_day_CanESM2_historical+rcp26_*.nc",
}

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name, files=None, gmst=None, monitor=None):
        source = (RECIPES / f"{name}.py").read_text(encoding="utf-8")
        assert source.count("\nFILES = None") == 1
        source = source.replace("\nGMST = None", f"\nGMST = {gmst!r}")
        source = source.replace("\nMONITOR = None", f"\nMONITOR = {monitor!r}")
        script = tmp_path / "recipe.py"
        script.write_text(
            source.replace("\nFILES = None", f"\nFILES = {files!r}"), encoding="utf-8"
        )
        runpy.run_path(str(script), run_name="__main__")
        assert plt.get_fignums() or capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


def code_of(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize("name", sorted(path.stem for path in RECIPES.glob("*.py")))
def test_a_recipe_is_a_notebook_whose_page_has_the_same_code(name):
    recipe = RECIPES / f"{name}.py"
    page = as_page(recipe)
    assert page.startswith("# ")
    assert "\nFILES = None" in page
    assert code_of(read_page(page)) == code_of(jupytext.read(recipe))


@pytest.mark.parametrize("name", REAL)
def test_a_recipe_runs_on_real_data(run, name, shared):
    run(name, str(shared / "data" / REAL[name]))


def test_the_summer_of_2018_was_rarest_in_europe(run, shared):
    files = shared / "data/era5land_catchments.nc", shared / "reference/extremes/gmst.csv"
    run("summer_2018", *map(str, files))
    table = pd.read_csv("summer_2018.csv", index_col="site")
    assert table["period of joint"].idxmax() in ("england", "germany")
    assert (table.loc[["england", "germany"], ["period of joint", "joint ratio"]] > 10).all(
        axis=None
    )


def test_the_amazons_drought_is_as_world_weather_attribution_found_it(run, shared):
    run("amazon_drought", str(shared / "reference/attribution/amazon.csv"))
    answers = pd.read_csv("amazon_drought.csv", index_col=[0, 1])["estimate"]
    assert answers["slope"].tolist() == pytest.approx([-1.362, -1.095], rel=0.01)
    assert answers["change in SPEI", "pre-industrial"] == pytest.approx(-1.634, rel=0.01)
    assert answers["return period", "now"] == pytest.approx(16.7, rel=0.15)
    assert answers["probability ratio", "neutral"] == pytest.approx(7.77, rel=0.15)


def test_somersets_outlooks_reach_the_reference_scores(run, shared):
    files = shared / "data/forecasts"
    run(
        "somerset_outlook",
        [str(files / "somerset_observed.csv"), str(files / "somerset_seas5_hindcast.nc")],
    )
    crps = pd.read_csv("somerset_outlook.csv", index_col="lead")[:3]
    # From two separate numpy programs.
    assert crps["resampled years"].tolist() == pytest.approx([0.347, 0.492, 0.586], abs=0.01)
    assert crps["model, mean"].tolist() == pytest.approx([0.326, 0.470, 0.566], abs=0.01)
    assert crps["model, raw"].tolist() == pytest.approx([0.46, 0.84, 1.22], abs=0.015)


def test_long_windows_agree_best_with_the_drought_monitor(run, shared):
    monitor = shared / "data/monitoring/usdm_texas_counties.csv"
    run("drought_monitor", str(shared / "data/era5land_catchments.nc"), monitor=str(monitor))
    correlation = pd.read_csv("drought_monitor.csv", index_col="index")["rank correlation"]
    is_long = correlation.index.str.endswith(("-6", "-12"))
    assert correlation[is_long].min() > correlation[~is_long].max() > 0
