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
    assert "excludes 1, so the event is likelier now than in that climate" in text
    assert re.search(r"to now, an [a-z ]*temperature changes by \+2(\.\d)? degC \([^)]*\)\.$", text)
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
    text = invoke(f"{THEN} --then {GMST[2020] + 0.25} --models models -o study.nc")
    future = changes().isel(then=1)
    assert future.probability_ratio_count.values.tolist() == [0, 2, 2]
    (factor,) = re.findall(r"By 2 models, it would be ([\d.]+) times as likely", text)
    (period,) = re.findall(r"return period today of ([\d.]+) years", text)
    truth = float(period) * stats.norm.sf(stats.norm.isf(1 / float(period)) - 0.5 / SPREAD)
    assert float(factor) == pytest.approx(truth, rel=0.06)
    assert "times as likely with global mean temperature at 1.24 as now" in text
    assert re.search(r"From now to that climate, [a-z ]* changes by \+0.5 degC", text)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("models", ["", "--models models --select model=A -o study.nc"])
def test_a_climate_after_an_early_event_is_told_forwards(sign, models):
    without_own_warming()
    (sign * GMST.loc[:2020]).rename("forcing").to_csv("gmst.csv")
    then = sign * (GMST[1980] + 0.1)
    text = invoke(f"--year 1980 --return-period tasmax=20 --then {then} {models}")
    (factor,) = re.findall(r"It would be ([\d.]+) times as likely in that climate as now", text)
    assert float(factor) == pytest.approx(20 * stats.norm.sf(stats.norm.isf(0.05) - 0.4), rel=0.1)
    assert "From that climate to now" not in text
    assert "by -" not in text
    if models:
        assert "so the event is likelier in that climate than now" in text
        assert re.search(r"temperature, with a value of 26\.\d+ degC or more, comes once", text)


def test_an_event_that_becomes_usual_is_as_uncertain_as_its_observed_period():
    text = invoke(f"{THEN} --then {GMST[2020] + 1} --models models -o study.nc")
    assert "By 2 models, it would come nearly every year with global mean temperature" in text
    assert "far too narrow" in text
    quoted = re.search(
        r"roughly (\S+) times as often as now \(90% interval: (\S+) to (\S+)\)", text
    )
    period = changes().isel(then=0).return_period_by_dataset.sel(climate="now")
    limits = xr.load_dataset("study.nc").return_period_by_dataset.sel(of="tasmax", climate="now")
    expected = [period, limits.min(), limits.max()]
    np.testing.assert_allclose([*map(float, quoted.groups())], expected, rtol=0.06)


def test_a_model_that_stops_short_of_the_future_is_left_out_of_it():
    table = pd.read_csv("models/A.csv", index_col=0)
    table.assign(tasmax=table.tasmax.loc[:2023]).to_csv("models/Short.csv")
    table[["tasmax"]].to_csv("models/Borrows.csv")
    text = invoke(f"{THEN} --then {GMST[2020] + 0.5} --models models -o study.nc")
    assert "at 1.49 it leaves out Borrows and Short" in text
    assert changes().probability_ratio_count.sel(source="models").values.tolist() == [4, 2]


def test_the_numbers_hold_the_event_and_the_fit_of_every_source():
    invoke(f"{THEN} --models models -o study.nc")
    study = changes()
    assert study.in_synthesis.values.tolist() == [True, True, False]
    np.testing.assert_allclose(study.spread_by_model, [SPREAD, SPREAD, 3 * SPREAD], rtol=0.05)
    np.testing.assert_allclose(study.spread_by_dataset, SPREAD, rtol=0.05)
    np.testing.assert_allclose(study.intensity_change_by_model, 2, rtol=1e-3)
    period = float(study.return_period_by_dataset.sel(climate="now"))
    np.testing.assert_allclose(study.return_period_by_model.sel(climate="now"), period, rtol=1e-4)
    levels = 25 + 3 * GMST[2020] + study.spread_by_model * stats.norm.isf(1 / period)
    np.testing.assert_allclose(study.value_by_model, levels, atol=0.02)


def test_each_joint_ratio_is_that_of_the_periods_beside_it():
    rng = np.random.default_rng(0)
    for file in "station.csv", "models/A.csv":
        table = pd.read_csv(file, index_col=0)
        follows = table.tasmax.diff().fillna(0) * (table.index > 2020)  # only in the second fit
        table.assign(flow=3 * follows + rng.normal(size=len(table))).to_csv(file)
    words = f"{THEN} --then {GMST[2020] + 0.25} --high flow --return-period flow=10 --keep-bad"
    invoke(f"{words} --return-period tasmax=10 --models models --select model=A -o study.nc")
    study = xr.load_dataset("study.nc").sel(of="joint", interval="estimate").squeeze()
    then = study.return_period_by_model.sel(climate=study["then"])
    now = study.return_period_now_by_model
    assert abs(np.log(now[0] / now[1])) > 0.1
    np.testing.assert_allclose(study.probability_ratio_by_model, then / now, rtol=1e-5)
    np.testing.assert_allclose(study.return_period_then, then, rtol=1e-5)


def test_a_further_dataset_without_the_event_is_left_out():
    pd.read_csv("station.csv", index_col=0).loc[:2012].to_csv("older.csv")
    text = invoke(f"{THEN} --models models --dataset older.csv -o study.nc")
    assert "older is left out. The year 2020 is not in the record" in text
    assert "given by its --value" in text
    assert changes().dataset == "station"


@pytest.mark.parametrize("stamp", [None, "-07-01"])
def test_yearly_netcdf_files_serve_as_tables_do(stamp):
    for path in [Path("station.csv"), *Path("models").iterdir()]:
        years = pd.read_csv(path, index_col=0).to_xarray()
        if stamp:
            dates = pd.to_datetime([f"{year}{stamp}" for year in years.year.values])
            years = years.rename(year="time").assign_coords(time=dates)
        years.to_netcdf(path.with_suffix(".nc"))
        path.unlink()
    text = invoke(f"{THEN} --models models --select model=A -o study.nc", observed="station.nc")
    assert "The fit has 59 years of 1961-2019" in text
    np.testing.assert_allclose(changes().intensity_change, 2, rtol=0.06)


def test_global_tas_serves_in_files_that_are_named_after_the_models():
    without_own_warming()
    write_run("global", "tas", 14 + 1.5 * GMST)
    next(Path("global").iterdir()).rename("global/A.nc")
    invoke(f"{THEN} --models models --model-covariate global -o study.nc")
    np.testing.assert_allclose(changes().intensity_change_by_model[:2], [2, 3], rtol=0.01)


def test_an_event_that_is_impossible_still_has_its_change_in_intensity():
    text = invoke(f"{THEN} --then 1.2 --dist gev --value tasmax=31")
    assert "That is impossible by the fit" in text
    sizes = [float(size) for size in re.findall(r"value changes by (\S+) degC", text)]
    np.testing.assert_allclose(sizes, [2, 2 * (1.2 - GMST[2020])], rtol=0.2)


def test_a_global_temperature_as_delivered_is_said_to_be_unsmoothed():
    assert "unsmoothed" not in invoke(THEN)
    noisy = (GMST + np.random.default_rng(0).normal(0, 0.1, GMST.size)).rename("J-D")
    noisy.to_csv("gmst.csv")
    text = invoke("--then 0")
    assert "looks unsmoothed" in text
    assert "J-D" not in text
    noisy.rolling(4).mean().to_csv("gmst.csv")
    assert "unsmoothed" not in invoke("--then 0")


def test_a_changing_spread_is_not_said_to_pass_every_test():
    noise = heat(0 * GMST, 0) - 25
    (25 + noise * (0.3 + 2 * GMST)).rename("tasmax").loc[:2020].to_csv("station.csv")
    text = invoke(THEN)
    assert "Pass --varying location-scale" in text
    assert "No test rejects" not in text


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


def test_columns_that_are_no_known_variables_serve_by_their_names():
    for path in [Path("station.csv"), *Path("models").iterdir()]:
        pd.read_csv(path).rename(columns={"tasmax": "txx"}).to_csv(path, index=False)
    question = f"station.csv --year 2020 --high txx --covariate gmst.csv --bootstrap 40 {THEN}"
    result = CliRunner().invoke(main, f"rarity {question} --models models -o study.nc".split())
    assert result.exit_code == 0, result.output
    by_model = xr.load_dataset("study.nc").intensity_change_by_model
    np.testing.assert_allclose(by_model.sel(of="txx", interval="estimate"), 2, rtol=1e-3)


def test_models_keep_to_the_baseline_though_the_observed_fit_adds_the_event():
    options = "--baseline 1961 2000 --include-event --select model=A"
    invoke(f"{THEN} --models models {options} -o study.nc")
    assert changes().sample_size_by_dataset == 41
    assert changes().sample_size_by_model == 41


def test_models_that_warn_alike_share_one_warning():
    for seed, name in enumerate("AB"):
        model = heat(GMST, seed, SPREAD * np.exp(4 * (GMST - 0.6)))
        pd.concat([model, GMST], axis=1).to_csv(f"models/{name}.csv")
    text = invoke(f"{THEN} --models models --keep-bad -o study.nc")
    assert text.count("The spread of tasmax") == 1
    assert "In A: The spread of tasmax" in text
    assert "that holds in B too" in text
    assert "The spread of tasmax" not in invoke(f"{THEN} --models models -o study.nc")  # both bad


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
