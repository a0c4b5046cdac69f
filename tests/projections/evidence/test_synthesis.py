import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.projections import ensemble_summary, synthesis

pytestmark = pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")

LABELS = ["lower", "estimate", "upper"]
RATIO, CHANGE, PERCENT = "probability_ratio", "intensity_change", "intensity_change_percent"
Z = stats.norm.ppf(0.975)


def table(rows, dim="model", name=RATIO, confidence=0.95, **attrs):
    dims = [dim, "interval"][-np.ndim(rows) :]
    attrs |= {"confidence": confidence} if confidence else {}
    return xr.Dataset({name: (dims, np.array(rows, float), attrs)}, {"interval": LABELS})


def published(shared, file):
    rows = pd.read_csv(shared / f"reference/attribution/fennoscandia_{file}.csv", index_col="group")
    rows = rows[LABELS]
    return rows.loc["models"], rows.loc["obs"], rows.loc[["obs_synth", "model_synth", "synth"]]


@pytest.mark.parametrize(("file", "name"), [("ratio", RATIO), ("intensity", CHANGE)])
def test_the_heatwave_in_fennoscandia_has_its_published_synthesis(shared, file, name):
    models, datasets, expected = published(shared, file)
    result = synthesis(table(models, name=name), observed=table(datasets, "dataset", name))
    assert result.source.values.tolist() == ["observations", "models", "all"]
    np.testing.assert_allclose(result[name].T, expected, rtol=1e-3)
    assert result[f"{name}_count"].values.tolist() == [2, 48, 50]


def test_infinite_ratios_get_the_stand_ins_of_the_published_table(shared):
    models, datasets, expected = (part.to_numpy(copy=True) for part in published(shared, "ratio"))
    lower, estimate, upper = models.T
    was_infinite = np.isclose(upper, estimate**4 / lower**3, rtol=1e-4)
    assert was_infinite.sum() > 30
    models[was_infinite, 2] = datasets[0, 1:] = np.inf
    with pytest.warns(XCompoundWarning, match="stand-in") as heard:
        result = synthesis(table(models), observed=table(datasets, "dataset"))
    assert len(heard) == 1
    np.testing.assert_allclose(result[RATIO].T, expected, rtol=1e-3)
    assert np.isinf(result[f"{RATIO}_by_model"]).sum() == was_infinite.sum()


def test_ratios_of_zero_mirror_infinite_ones():
    models = np.array([[2, 5, np.inf], [3, np.inf, np.inf], [1, 2, 9], [0, 3, np.inf]])
    observed = np.array([4, np.inf, np.inf])
    with pytest.warns(XCompoundWarning, match="stand-in"):
        likelier = synthesis(table(models), observed=table(observed))
    with pytest.warns(XCompoundWarning, match="stand-in"), np.errstate(divide="ignore"):
        rarer = synthesis(table(1 / models[:, ::-1]), observed=table(1 / observed[::-1]))
    np.testing.assert_allclose(rarer[RATIO], 1 / likelier[RATIO].values[::-1])
    assert likelier[f"{RATIO}_count"].values.tolist() == [1, 3, 4]
    np.testing.assert_allclose(likelier[RATIO].sel(source="observations")[:2], [4, 4e6])


def test_scatter_that_the_intervals_do_not_explain_is_added():
    # Errors of 1 and estimates of -3 and 3: 18 / (1 + scatter²) = 1.
    models = table([[-3 - Z, -3, -3 + Z], [3 - Z, 3, 3 + Z]], name=CHANGE)
    datasets = table([[-1, 1, 4], [1, 3, 6]], "dataset", CHANGE)
    result = synthesis(models, observed=datasets)
    np.testing.assert_allclose(result[f"{CHANGE}_scatter"][:2], np.sqrt([2, 17]))
    sides = np.sqrt(np.array([[4 + 2 * Z**2, 0, 9 + 2 * Z**2], [18 * Z**2, 0, 18 * Z**2]]))
    np.testing.assert_allclose(result[CHANGE].T[:2], [[2], [0]] + sides * [-1, 0, 1], atol=1e-12)


def test_percentages_are_combined_as_the_ratios_that_they_stand_for():
    models, observed = np.array([[0.5, 0.8, 1.1], [0.9, 1.5, 3]]), np.array([0.7, 0.9, 1.6])
    ratios = synthesis(table(models), observed=table(observed))[RATIO]
    percent = synthesis(
        table(100 * models - 100, name=PERCENT), observed=table(100 * observed - 100, name=PERCENT)
    )
    np.testing.assert_allclose(percent[PERCENT], 100 * ratios - 100)
    assert percent[PERCENT].units == "%"


def test_each_cell_has_its_own_models_and_lazy_cells_stay_lazy():
    rng = np.random.default_rng(0)
    ratios = np.exp(np.sort(rng.normal(size=(4, 5, 3))))
    ratios[0, 1] = ratios[1, 2, 0] = np.nan
    models = xr.Dataset(
        {RATIO: (("site", "model", "interval"), ratios)}, attrs={"confidence": 0.95}
    )
    observed = table([1, 2, 3])
    result = synthesis(models.chunk(site=2, model=2), observed=observed)
    assert result[RATIO].chunks
    for site, kept in enumerate([[0, 2, 3, 4], [0, 1, 3, 4], range(5)]):
        alone = synthesis(table(ratios[site, kept]), observed=observed)
        np.testing.assert_allclose(result[RATIO].isel(site=site), alone[RATIO])
    assert result[f"{RATIO}_count"].sel(source="models").values.tolist() == [4, 4, 5, 5]


def test_one_side_alone_is_the_whole_answer():
    models = table([[1, 2, 4]])
    result = synthesis(models)[RATIO]
    np.testing.assert_allclose(result.T, [[np.nan] * 3, [1, 2, 4], [1, 2, 4]])
    with pytest.warns(XCompoundWarning, match="observations alone"):
        result = synthesis(models.where(False), observed=table([2, 3, 5]))[RATIO]
    np.testing.assert_allclose(result.T, [[2, 3, 5], [np.nan] * 3, [2, 3, 5]])


def test_intervals_of_another_confidence_are_rescaled_on_request():
    side = stats.norm.ppf(0.95)
    models = table([[-side, 0, side]], name=CHANGE, confidence=0.9)
    observed = table([2 - Z, 2, 2 + Z], name=CHANGE)
    with pytest.raises(SettingError, match=r"0\.9, 0\.95"):
        synthesis(models, observed=observed)
    result = synthesis(models, observed=observed, confidence=0.95)[CHANGE]
    np.testing.assert_allclose(result.sel(source="all"), [1 - Z, 1, 1 + Z])
    assert result.confidence == 0.95


def test_a_table_that_does_not_say_its_confidence_is_asked_for_it():
    models = table([[1, 2, 4]], confidence=None)
    with pytest.raises(SettingError, match=r"confidence=0\.95"):
        synthesis(models)
    np.testing.assert_allclose(synthesis(models, confidence=0.8)[RATIO][:, 2], [1, 2, 4])


def test_results_come_by_name_or_as_a_tree_and_in_any_order_of_limits():
    rows = {"a": [1, 2, 4], "b": [2, 9, 11]}
    expected = synthesis(table([*rows.values()]).assign_coords(model=[*rows]))
    by_name = {name: table(row).isel(interval=[1, 0, 2]) for name, row in rows.items()}
    xr.testing.assert_equal(synthesis(by_name), expected)
    leaves = {f"{name}/high": row.assign_coords(model=name) for name, row in by_name.items()}
    xr.testing.assert_equal(synthesis(xr.DataTree.from_dict(leaves)), expected)
    with pytest.raises(InputError, match="one scenario"):
        synthesis(xr.DataTree.from_dict(leaves | {"a/low": leaves["a/high"]}))


def along(dim, labels, results, factors):
    return xr.concat([results * factor for factor in factors], pd.Index(labels, name=dim))


def test_variables_and_climates_are_paired_by_their_labels():
    models = along("of", ["pr", "tas"], table([[1, 2, 4]]), [1, 4])
    observed = along("of", ["tas", "pr"], table([1, 2, 4]), [4, 1])
    for asked, expected in ((observed, [2, 8]), (observed.sel(of="tas"), 8)):
        result = synthesis(models, observed=asked, confidence=0.95)[RATIO]
        np.testing.assert_allclose(result.sel(source="all", interval="estimate"), expected)

    models = along("then", ["past", "future"], table([[1, 2, 4]]), [1, 0.1])
    past = table([2.25, 4.5, 9])
    result = synthesis(models, observed=past.assign_coords(then="past"), confidence=0.95)[RATIO]
    np.testing.assert_allclose(result.sel(source="all", interval="estimate"), [3, 0.2])
    with pytest.raises(InputError, match="Only one of models= and observed= runs along 'then'"):
        synthesis(models, observed=past, confidence=0.95)


MODELS, OBSERVED = table([[1, 2, 4]], name=CHANGE, units="K"), table([1, 2, 4], name=CHANGE)


def test_a_difference_in_kelvin_is_one_in_celsius():
    result = synthesis(MODELS, observed=table([1, 2, 4], name=CHANGE, units="degC"))
    np.testing.assert_allclose(result[CHANGE].sel(source="all"), [1, 2, 4])


@pytest.mark.parametrize(
    ("models", "observed", "message"),
    [
        (MODELS, table([1, 2, 4], name=CHANGE, units="degF"), "'K'.*'degF'"),
        (MODELS.assign_coords(extreme="low"), OBSERVED.assign_coords(extreme="high"), "'low'"),
        (MODELS.assign_coords(of="pr"), OBSERVED.assign_coords(of="joint"), "'pr'.*'joint'"),
        (MODELS.expand_dims(site=["a"]), OBSERVED.expand_dims(site=["b"]), "same places"),
        (MODELS.expand_dims(site=["a"]), OBSERVED.assign_coords(site="b"), "site='b'"),
        (MODELS.assign_attrs(season="JJA"), OBSERVED.assign_attrs(season="DJF"), "one season="),
        (MODELS.rename(model="gcm"), OBSERVED, "must run along 'model'"),
        (MODELS, MODELS, "Only the first"),
        (MODELS.sel(interval="estimate"), OBSERVED, "bootstrap=500"),
        (MODELS, table([1, 2, 4]), "same quantity"),
        (MODELS, table([2, 1, 4], name=CHANGE), "must rise"),
        (table([[-1, 2, 4]]), None, "from 0 or more"),
        (table([[1, 2, 4]], confidence=95), None, "between 0 and 1"),
        (MODELS[CHANGE], OBSERVED, "Found DataArray"),
    ],
)
def test_results_that_do_not_belong_together_are_refused(models, observed, message):
    with pytest.raises((InputError, SettingError), match=message):
        synthesis(models, observed=observed)


def test_observations_that_contradict_the_models_warn():
    with pytest.warns(XCompoundWarning, match="do not overlap"):
        synthesis(table([[0.1, 0.2, 0.4]]), observed=table([4, 8, 16]))


def test_a_model_that_was_asked_about_its_own_year_warns():
    with pytest.warns(XCompoundWarning, match="return_periods="):
        synthesis(MODELS.assign_attrs(event="observed"), observed=OBSERVED)


def test_the_summary_of_an_ensemble_sends_attribution_here():
    with pytest.warns(XCompoundWarning, match="synthesis"):
        summary = ensemble_summary(table([[1, 2, 4], [4, 8, 16]]))
    np.testing.assert_allclose(summary.probability_ratio_median, [2, 4, 8])
