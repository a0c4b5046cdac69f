"""A whole study, of heat that rises by 2 °C for each degree of global warming in every source.

The models warm half as fast again as the world did. So a degree gives 2 °C only if each follows its
own warming, and 3 °C if it follows the observed one.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy import stats

from xcompound.cli import main

YEARS = pd.RangeIndex(1941, 2061, name="year")
GMST = pd.Series(np.arange(120) / 80, YEARS, name="gmst")
OBSERVED_YEARS = slice(1961, 2020)
SPREAD = 0.5
QUESTION = "--year 2020 --high tasmax --covariate gmst.csv --bootstrap 40 --units tasmax=degC"
THEN = f"--then {GMST[2020] - 1}"


def heat(warming, seed, spread=SPREAD):
    """Return years whose noise has this spread, and no trend in the observed years or in all."""
    noise = np.random.default_rng(seed).permutation(stats.norm.ppf((np.arange(10) + 0.5) / 10))
    noise = np.tile([*noise, *noise[::-1]], 6) / noise.std()
    return (25 + 2 * warming + spread * noise).rename("tasmax")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GMST.loc[:2020].to_csv("gmst.csv")
    observed = heat(GMST, 0).loc[OBSERVED_YEARS]
    observed[2020] = 25 + 2 * GMST[2020] + SPREAD * stats.norm.isf(1 / 20)
    observed.to_csv("station.csv")
    Path("models").mkdir()
    for seed, (name, spread) in enumerate({"A": SPREAD, "B": SPREAD, "Wild": 3 * SPREAD}.items()):
        warming = (14 + 1.5 * GMST).rename("gsat" if name == "B" else "gmst")
        table = pd.concat([heat(1.5 * GMST, seed, spread), warming], axis=1)
        table.to_csv(f"models/{name}.csv")


def invoke(words, code=0, observed="station.csv"):
    result = CliRunner().invoke(main, ["rarity", *shlex.split(f"{observed} {QUESTION} {words}")])
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def changes(file="study.nc"):
    return xr.load_dataset(file).sel(of="tasmax", interval="estimate").squeeze()


def without_own_warming():
    for path in Path("models").iterdir():
        pd.read_csv(path)[["year", "tasmax"]].to_csv(path, index=False)


def test_a_study_rates_the_models_and_ends_in_its_conclusion():
    text = invoke(f"{THEN} --models models -o study.nc -o study.png")
    study = changes()
    np.testing.assert_allclose(study.intensity_change, 2, rtol=0.06)
    assert study.rating.values.tolist() == [0, 0, 2]
    assert study.probability_ratio_count.values.tolist() == [1, 2, 3]
    assert "2 good, 0 reasonable and 1 bad" in text
    assert "leaves out what is bad: Wild" in text
    assert "Each follows its own covariate" in text
    (asked,) = re.findall(r"return period today of ([\d.]+) years", text)
    assert float(asked) == pytest.approx(20, rel=0.3)
    assert "By the observations and 2 models together" in text
    assert "excludes 1, so the chance rises" in text
    assert re.search(r"maximum temperature has changed by \+2(\.\d)? degC \([^)]*\)\.$", text)
    assert Path("study.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_without_warming_of_its_own_follows_the_observed_and_says_so():
    without_own_warming()
    text = invoke(f"{THEN} --models models --keep-bad -o study.nc")
    np.testing.assert_allclose(changes().intensity_change_by_model, 3, rtol=1e-3)
    assert "had no series for global mean temperature, so the observed one stands in" in text
    pd.DataFrame(dict.fromkeys(["a", "wild"], 1.5 * GMST)).to_csv("warming.csv")
    text = invoke(f"{THEN} --models models --model-covariate warming.csv --keep-bad -o study.nc")
    np.testing.assert_allclose(changes().intensity_change_by_model, [2, 3, 2], rtol=1e-3)
    assert "B had no series" in text


def test_the_future_is_told_by_the_models_alone_and_forwards():
    text = invoke(f"{THEN} --then {GMST[2020] + 0.5} --models models -o study.nc")
    future = changes().isel(then=1)
    assert future.probability_ratio_count.values.tolist() == [0, 2, 2]
    (factor,) = re.findall(r"By 2 models, it would be ([\d.]+) times as likely", text)
    (period,) = re.findall(r"return period today of ([\d.]+) years", text)
    truth = float(period) * stats.norm.sf(stats.norm.isf(1 / float(period)) - 1 / SPREAD)
    assert float(factor) == pytest.approx(truth, rel=0.06)
    assert "would change from now by +1 degC" in text


def test_another_dataset_gets_a_bar_of_its_own():
    (pd.read_csv("station.csv", index_col=0) + 3).to_csv("reanalysis.csv")
    invoke(f"{THEN} --models models --dataset reanalysis.csv -o study.nc")
    by_dataset = changes().intensity_change_by_dataset
    assert by_dataset.dataset.values.tolist() == ["station", "reanalysis"]
    np.testing.assert_allclose(by_dataset, 2, rtol=0.06)


def test_the_files_of_a_glob_are_models_and_not_observations():
    without_own_warming()
    Path("warming").mkdir()
    (1.5 * GMST).to_csv("warming/B.csv")
    invoke(f"{THEN} --models models/A.csv models/B.csv --model-covariate warming -o study.nc")
    np.testing.assert_allclose(changes().intensity_change_by_model, [3, 2], rtol=1e-3)


def write_run(folder, name, values, scenario="ssp245", member="r1i1p1f1"):
    """Write months on a globe of nine cells, of which only one follows the yearly values."""
    time = xr.date_range("1941", "2060-12", freq="MS")
    coords = {"time": time, "lat": [-60.0, 0, 60], "lon": [60.0, 180, 300]}
    field = xr.DataArray(np.repeat(values.to_numpy(), 12), {"time": time}) + 273.15
    field = field.expand_dims(lat=coords["lat"], lon=coords["lon"]).transpose(*coords)
    if name != "tas":
        field = field.where((field.lat == 60) & (field.lon == 60), 280 + field / 100)
    Path(folder).mkdir(exist_ok=True)
    path = f"{folder}/{name}_Amon_Model-A_{scenario}_{member}_gn_194101-206012.nc"
    field.assign_attrs(units="K").to_dataset(name=name).to_netcdf(path)


@pytest.mark.parametrize("tas_folder", ["runs", "global"])
def test_runs_of_cmip_follow_their_global_tas_and_members_share_a_fit(tas_folder):
    for seed, member in enumerate(["r1i1p1f1", "r2i1p1f1"]):
        write_run("runs", "tasmax", heat(1.5 * GMST, seed), member=member)
        write_run(tas_folder, "tas", 14 + 1.5 * GMST, member=member)
    options = "--model-covariate global" * (tas_folder == "global")
    invoke(f"{THEN} --models runs --point 60 60 --season JJA {options} -o study.nc")
    np.testing.assert_allclose(changes().intensity_change_by_model, 2, rtol=0.01)


def test_what_runs_leave_open_is_asked():
    write_run("runs", "tasmax", heat(GMST, 0))
    assert "Choose one with --point" in invoke(f"{THEN} --models runs --season JJA", 2)
    assert "Give --season" in invoke(f"{THEN} --models runs --point 60 60", 2)
    write_run("runs", "tasmax", heat(2 * GMST, 0), scenario="ssp585")
    words = f"{THEN} --models runs --point 60 60 --season JJA -o study.nc"
    assert "--select scenario=ssp245" in invoke(words, 2)
    invoke(f"{words} --select scenario=ssp585")
    np.testing.assert_allclose(changes().intensity_change_by_model, 4, rtol=0.01)


def test_a_model_that_cannot_answer_is_named_with_the_reason():
    table = pd.read_csv("models/A.csv", index_col=0)
    table.assign(gmst=table.gmst * 100).to_csv("models/A.csv")
    text = invoke(f"{THEN} --models models --select model=A --select model=Wild")
    assert "A is left out. Its 'gmst' spans" in text
    assert "the study attributes nothing" in text
    assert Path("synthesis_2020.png").exists()


def test_a_few_years_do_not_pass_for_a_reasonable_model():
    pd.read_csv("models/A.csv", index_col=0).loc[2006:].to_csv("models/A.csv")
    text = invoke(f"{THEN} --models models --select model=A --select model=B -o study.nc")
    assert "A is left out. It has 15 years of the observed 1961-2019" in text


def test_the_observed_el_nino_does_not_stand_in_for_a_models():
    nino = np.random.default_rng(0).normal(size=YEARS.size)
    GMST.to_frame().assign(nino34=nino).loc[:2020].to_csv("gmst.csv")
    assert "no 'nino34' of its own" in invoke("--then gmst=0 --models models", 2)
    for path in Path("models").iterdir():
        table = pd.read_csv(path).assign(nino34=nino[::-1])
        table.assign(tasmax=table.tasmax + table.nino34).to_csv(path, index=False)
    invoke(f"--then gmst=0 --then nino34={nino[79] - 1} --models models -o study.nc")
    by_model = changes().intensity_change_by_model.sel(model="A")
    np.testing.assert_allclose(by_model, [2 * GMST[2020], 1], rtol=0.15)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--models models", "needs --covariate, --then and --bootstrap"),
        ("--then 3 --models models", "Add one of the past"),
        (f"{THEN} --keep-bad", "need --models"),
        (f"{THEN} --models absent", "does not exist"),
        (f"{THEN} --models models --select model=C", "finds no model 'C'"),
        (f"{THEN} --models models --select site=x", "names no dimension"),
        (f"{THEN} --models models --model-covariate gmst.csv", "after its model"),
        ("--then gmst=0,1", "expected NAME=VALUE"),
    ],
)
def test_mistakes_are_explained(words, message):
    assert message in invoke(words, code=2)
