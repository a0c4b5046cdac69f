import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import ndtr

from xcompound import XCompoundWarning, extremes
from xcompound.errors import InputError, SettingError

MODELS = {"log": "logistic", "alog": "asymmetric-logistic", "hr": "husler-reiss"}


def exponent(model, x, y, r, s=1, t=1):
    """Return V, its two first derivatives and the mixed one."""
    if model == "husler-reiss":
        w, v = 1 / r + r / 2 * np.log(x / y), 1 / r + r / 2 * np.log(y / x)
        mixed = -r / 2 * np.exp(-w * w / 2) / np.sqrt(2 * np.pi) / y
        return x * ndtr(w) + y * ndtr(v), ndtr(w), ndtr(v), mixed
    p, q = (s * x) ** (1 / r), (t * y) ** (1 / r)
    return (
        (1 - s) * x + (1 - t) * y + (p + q) ** r,
        1 - s + p / x * (p + q) ** (r - 1),
        1 - t + q / y * (p + q) ** (r - 1),
        (1 - 1 / r) * p * q / (x * y) * (p + q) ** (r - 2),
    )


def loglik(model, values, point):
    """Take two locations, two scales, two shapes and the dependence. Gaps leave one margin."""
    location, scale, shape = np.reshape(point[:6], (3, 2))
    with np.errstate(all="ignore"):
        y = (1 + shape * (values - location) / scale) ** (-1 / shape)
        whole, first, second, mixed = exponent(model, *y.T, *point[6:])
        joint, present = np.log(first * second - mixed) - whole, ~np.isnan(values)
        joint = np.where(present.all(axis=1), joint, -np.sum(y, axis=1, where=present))
        total = joint.sum() + np.sum(np.log(y ** (1 + shape) / scale), where=present)
    return total if np.isfinite(total) else -1e10


def point_of(fit):
    names = ["location", "scale", "shape", "dependence", "asymmetry"]
    return np.hstack([fit[name] for name in names if name in fit])


@pytest.mark.parametrize("name", ["danube", "simulated"])
@pytest.mark.parametrize("key", MODELS)
def test_fits_agree_with_evd(answers, table, name, key):
    theirs = answers("bivariate")[name][key]
    fit = extremes.bivariate_gev(table(f"bivariate_{name}"), model=MODELS[key])
    assert fit.loglik == pytest.approx(-theirs["deviance"] / 2, abs=1e-4)
    assert fit.chi == pytest.approx(theirs["chi"], abs=1e-4)
    assert fit.clic == pytest.approx(theirs["deviance"] + 2 * len(theirs["parameters"]), abs=1e-3)
    names = {"loc": "location", "asy": "asymmetry", "dep": "dependence"}
    for label, value in theirs["parameters"].items():
        word, site = label.rstrip("12"), {"site": int(label[-1]) - 1} if label != "dep" else {}
        ours = names.get(word, word)
        assert fit[ours].isel(site) == pytest.approx(value, rel=1e-3, abs=1e-4)
        error = fit[f"{ours}_se"].isel(site)
        if theirs["se"]:
            assert error == pytest.approx(theirs["se"][label], rel=2e-3)
        else:
            assert np.isnan(error) == (value == 1)


@pytest.mark.parametrize("key", MODELS)
def test_events_have_evds_probabilities(answers, table, key):
    theirs = answers("bivariate")["danube"][key]
    fit = extremes.bivariate_gev(table("bivariate_danube"), model=MODELS[key])
    above = extremes.simulate(fit, 100_000).values > theirs["point"]
    assert above.all(axis=1).mean() == pytest.approx(theirs["both_exceed"], abs=0.002)
    assert 1 - above.any(axis=1).mean() == pytest.approx(theirs["cdf"], abs=0.003)


@pytest.mark.parametrize("model", MODELS.values())
def test_scipy_gains_nothing_on_rounded_values_with_gaps(storms, model):
    maxima = storms(80, 2, seed=1).round()
    maxima[:15, 0] = maxima[10:20, 1] = np.nan
    fit = extremes.bivariate_gev(maxima, model=model)
    start = point_of(fit)
    assert fit.loglik == pytest.approx(loglik(model, maxima.values, start), abs=1e-8)
    bounds = [(None, None)] * 6 + [(0.05, 20 if model == "husler-reiss" else 1)] * (start.size - 6)
    best = minimize(lambda point: -loglik(model, maxima.values, point), start, bounds=bounds)
    assert fit.loglik > -best.fun - 1e-4
    np.testing.assert_array_equal(fit.sample_size, [65, 70])


def test_opposed_sites_are_independent_with_scipys_margins(storms):
    maxima = storms(100, 2) * [1, -1]
    fit = extremes.bivariate_gev(maxima)
    assert (fit.dependence, fit.chi) == (1, 0)
    assert np.isnan(fit.chi_se)
    alone = [stats.genextreme.fit(x, 0.1, loc=x.mean(), scale=x.std()) for x in maxima.values.T]
    np.testing.assert_allclose([-fit["shape"], fit.location, fit.scale], np.transpose(alone), 2e-3)


def test_the_error_of_chi_follows_from_that_of_the_dependence(storms):
    fit = extremes.bivariate_gev(storms(100, 2))
    assert fit.chi == pytest.approx(2 - 2 ** float(fit.dependence))
    assert fit.chi_se == pytest.approx(float(np.log(2) * (2 - fit.chi) * fit.dependence_se), 1e-5)


def test_units_do_not_change_the_dependence(storms):
    maxima = storms(60, 2)
    plain, scaled = (extremes.bivariate_gev(x) for x in (maxima, maxima * [1e-6, 1e5] + [0, 1e9]))
    assert scaled.chi == pytest.approx(float(plain.chi), abs=1e-4)
    assert scaled.loglik == pytest.approx(float(plain.loglik) - 60 * np.log(0.1), abs=1e-4)


def test_a_peak_on_a_line_through_some_years_warns(stations):
    rng = np.random.default_rng(0)
    z = -1 / np.log(rng.random((40, 2)))
    z[:15, 1] = z[:15, 0] * rng.uniform(0.97, 1.03, 15)
    with pytest.warns(XCompoundWarning, match="false peak"):
        extremes.bivariate_gev(stations(z), model="asymmetric-logistic", standardized=True)


@pytest.mark.parametrize("model", MODELS.values())
def test_sites_that_are_nearly_copies_warn(stations, model):
    rng = np.random.default_rng(0)
    maxima = rng.gumbel(size=(50, 1)) + rng.normal(0, 0.02, (50, 2))
    with pytest.warns(XCompoundWarning, match="nearly copies"):
        extremes.bivariate_gev(stations(maxima), model=model)


def test_other_than_two_sites_and_unknown_models_are_refused(storms):
    with pytest.raises(InputError, match="joins 2 sites, but found 3"):
        extremes.bivariate_gev(storms(30, 3))
    with pytest.raises(SettingError, match="husler-reiss"):
        extremes.bivariate_gev(storms(30, 2), model="hr")


def test_sites_without_common_years_have_no_fit(storms):
    maxima = storms(60, 2)
    maxima[:28, 0] = maxima[32:, 1] = np.nan
    with pytest.warns(XCompoundWarning, match="share only 4 years"):
        assert np.isnan(extremes.bivariate_gev(maxima).chi)
