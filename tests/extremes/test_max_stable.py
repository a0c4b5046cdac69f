from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

from xcompound import XCompoundWarning, extremes
from xcompound.errors import InputError, SettingError
from xcompound.extremes.estimation import sandwich

OPTIONS = {
    "brown_resnick": {"model": "brown-resnick"},
    "schlather": {"model": "schlather"},
    "schlather_nugget": {"model": "schlather", "nugget": True},
}
SIMULATED = ["simulated_brown_resnick", "simulated_schlather"]
CASES = [("ushcn", key) for key in OPTIONS]
CASES += [(name, key) for name in SIMULATED for key in ("brown_resnick", "schlather")]


def yearly_loglik(model, maxima, reach, smooth, nugget=0, farthest=np.inf):
    """Sum the densities of Padoan et al. (2010) over the pairs."""
    first, second = np.triu_indices(maxima.sizes["site"], 1)
    km = np.hypot(*(axis.values[first] - axis.values[second] for axis in (maxima.x, maxima.y)))
    x, y, power = maxima.values[:, first], maxima.values[:, second], (km / reach) ** smooth
    if model == "schlather":
        rho = (1 - nugget) * np.exp(-power)
        root = np.sqrt(x * x + y * y - 2 * rho * x * y)
        slopes = (root + y - rho * x) * (root + x - rho * y) / (2 * x * y * root) ** 2
        terms = np.log(slopes + (1 - rho**2) / (2 * root**3)) - (x + y + root) / (2 * x * y)
    else:
        a = np.sqrt(2 * power)
        w, v = a / 2 + np.log(y / x) / a, a / 2 + np.log(x / y) / a
        mixed = np.log(y / a / np.sqrt(2 * np.pi)) - w * w / 2
        with np.errstate(invalid="ignore"):
            terms = np.logaddexp(log_ndtr(w) + log_ndtr(v), mixed) - 2 * np.log(x * y)
        terms -= ndtr(w) / x + ndtr(v) / y
    return np.sum(terms, axis=1, where=~np.isnan(x + y) & (km > 0) & (km <= farthest))


@pytest.fixture
def frechet(storms):
    return np.exp((storms(40, 6) - 20 - 5 * np.arange(6)) / 3)


@pytest.fixture
def placed(shared, table):
    """Return a function that reads a reference set, with all that is known of its sites."""
    sites = pd.read_csv(shared / "reference/extremes/maxstable_sites.csv", index_col="site")
    coords = {axis: ("site", sites[axis], {"units": "km"}) for axis in "xy"}
    coords |= {name: ("site", sites[name]) for name in ("lat", "lon")}
    return lambda name: (table(f"maxstable_{name}").assign_coords(coords), sites)


@pytest.mark.parametrize(("name", "key"), CASES)
def test_fits_agree_with_spatial_extremes(answers, placed, name, key):
    theirs = answers("maxstable")[name][key]
    fit = extremes.max_stable(placed(name)[0], standardized=True, **OPTIONS[key])
    assert fit.loglik == pytest.approx(theirs["pairwise_loglik"], abs=1e-3)
    assert (fit.pairs, fit.status, fit.attrs["distance"]) == (300, 0, "projected")
    for parameter, value in theirs["parameters"].items():
        assert fit[parameter] == pytest.approx(value, rel=1e-3)


@pytest.mark.filterwarnings("error:The GEV distribution misses")
def test_whole_degrees_give_evds_margins_and_the_same_process(answers, placed):
    maxima, sites = placed("ushcn_fahrenheit")
    fit, theirs = extremes.max_stable(maxima), answers("maxstable")["ushcn"]["brown_resnick"]
    np.testing.assert_allclose([fit.location, fit.scale], sites[["loc", "scale"]].T, rtol=2e-3)
    np.testing.assert_allclose(fit["shape"], sites["shape"], atol=2e-3)
    on_the_sphere = extremes.max_stable(maxima.drop_vars(["x", "y"]))
    assert on_the_sphere.attrs["distance"] == "great-circle"
    for parameter, value in theirs["parameters"].items():
        assert fit[parameter] == pytest.approx(value, rel=2e-3)
        assert on_the_sphere[parameter] == pytest.approx(value, rel=0.01)


@pytest.mark.parametrize("key", OPTIONS)
def test_events_have_rs_extremal_coefficients(answers, placed, key):
    found = answers("maxstable")
    fit = extremes.max_stable(placed("ushcn")[0], standardized=True, **OPTIONS[key])
    line = fit.isel(site=slice(7)).drop_vars(["lat", "lon"])
    places = {"x": [0, *found["distances_km"]], "y": [0] * 7}
    line = line.assign_coords({k: ("site", km, {"units": "km"}) for k, km in places.items()})
    z = extremes.simulate(line, 20_000).values
    ours = 1 / np.mean(1 / np.maximum(z[:, :1], z[:, 1:]), axis=0)
    np.testing.assert_allclose(ours, found["ushcn"][key]["extremal_coefficient"], rtol=0.025)


@pytest.mark.parametrize("model", ["brown-resnick", "schlather", "smith"])
def test_the_peak_and_its_sandwich_are_those_of_numpy_despite_gaps(frechet, model):
    frechet[:12, 0] = frechet[8:15, 3] = np.nan
    fit = extremes.max_stable(frechet, model=model, standardized=True)
    point = np.array([fit.range, fit.smooth])
    moves = 1e-4 * np.diag(point)[: 1 if model == "smith" else 2]

    def scores(at):
        sides = [[yearly_loglik(model, frechet, *(at + s * m)) for s in (1, -1)] for m in moves]
        return np.array([(a - b) / (2 * m.sum()) for (a, b), m in zip(sides, moves, strict=True)])

    assert fit.loglik == pytest.approx(yearly_loglik(model, frechet, *point).sum(), abs=1e-6)
    hessian = [(scores(point + m) - scores(point - m)).sum(axis=1) / (2 * m.sum()) for m in moves]
    inverse, gradient = -np.linalg.inv(hessian), scores(point).sum(axis=1)
    assert 0 < gradient @ inverse @ gradient < 1e-5
    spread = 40 * np.atleast_2d(np.cov(scores(point)))
    errors = np.sqrt(np.diag(inverse @ spread @ inverse))
    np.testing.assert_allclose([fit.range_se, fit.smooth_se][: len(moves)], errors, rtol=2e-3)
    assert fit.clic + 2 * fit.loglik == pytest.approx(2 * np.trace(spread @ inverse), rel=2e-3)
    assert np.isnan(fit.smooth_se) == (fit.smooth == 2) == (model == "smith")


@pytest.mark.filterwarnings("ignore:The sites' dependence does not fall")
@pytest.mark.parametrize("model", ["brown-resnick", "schlather", "smith"])
def test_one_close_pair_among_independent_sites_does_not_stall_the_search(stations, model):
    z = -1 / np.log(np.random.default_rng(1).random((20, 5)))
    z[:, 1] = np.maximum(z[:, 0], z[:, 1]) / 2
    maxima = stations(z, ([0, 0.05, 40, 70, 20], [0, 0, 10, 60, 90]))
    fit = extremes.max_stable(maxima, model=model, standardized=True)
    bounds = [(-6, 8), (2 if model == "smith" else 0.02, 2)]

    def cost(point):
        return -yearly_loglik(model, maxima, np.exp(point[0]), point[1]).sum()

    best = min(minimize(cost, [start, 2], bounds=bounds).fun for start in (-3, 3))
    assert fit.loglik > -best - 1e-3


@pytest.mark.filterwarnings("ignore:The sites' dependence does not fall")
def test_clusters_of_stations_get_the_higher_of_two_peaks(stations):
    rng, town = np.random.default_rng(104), np.arange(12) % 3
    places = np.array([[0, 200, 90], [0, 30, 310]])[:, town] + rng.normal(0, 1, (2, 12))
    own, local, common = (-1 / np.log(rng.random((30, n))) for n in (12, 3, 1))
    maxima = stations(np.maximum(np.maximum(0.01 * own, 0.49 * local[:, town]), common / 2), places)

    def cost(point):
        return -yearly_loglik("brown-resnick", maxima, np.exp(point[0]), point[1]).sum()

    starts, bounds = product((3, 6, 9), (0.4, 1, 1.9)), [(0, 20), (0.02, 2)]
    peaks = [-minimize(cost, start, method="Nelder-Mead", bounds=bounds).fun for start in starts]
    assert max(peaks) - min(peaks) > 50
    fit = extremes.max_stable(maxima, standardized=True)
    assert fit.loglik == pytest.approx(max(peaks), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_one_dependent_pair_gives_no_errors_for_a_range_and_a_smoothness(stations, seed):
    u = np.random.default_rng(seed).random((60, 3))
    near = np.maximum(-0.2 / np.log(u[:, :2]), -0.8 / np.log(u[:, 2:]))
    z = np.hstack([near, -1 / np.log(1 - u[:, 2:])])  # the far site is never extreme with them
    maxima = stations(z, ([0, 5, 400], [0, 0, 0]))
    with pytest.warns(XCompoundWarning, match="range means little"):
        fit = extremes.max_stable(maxima, standardized=True)
    other = 5 * (float(fit.range) / 5) ** (float(fit.smooth) / 2)
    same = yearly_loglik("brown-resnick", maxima, other, 2).sum()
    assert fit.loglik == pytest.approx(same, abs=0.01)
    assert fit.range_se.isnull() & fit.smooth_se.isnull()


def test_errors_take_in_the_jackknifes_bias_and_students_spread():
    """A variance over n is too low by s²/n. Its information, in these scores, is n."""
    x = np.random.default_rng(0).normal(size=20)
    scores = np.array([[19 * (rest.var() - x.var())] for rest in sandwich.without_blocks(x)])
    *spread, bias = sandwich.with_bias(scores)[:, 0] / 20
    assert bias == pytest.approx(-x.var(ddof=1) / 20)
    jackknife = np.sqrt(19) * np.std([rest.var() for rest in sandwich.without_blocks(x)])
    assert np.linalg.norm(spread) == pytest.approx(jackknife * stats.t.std(19))


def test_neighbours_choose_the_pairs(frechet, stations):
    angles = np.arange(6) * np.pi / 3
    ring = stations(frechet.values, 50 * np.array([np.cos(angles), np.sin(angles)]))
    fit = extremes.max_stable(ring, neighbours=4, standardized=True)
    expected = yearly_loglik("brown-resnick", ring, fit.range.item(), fit.smooth.item(), 0, 90)
    assert (fit.pairs, fit.loglik) == (12, pytest.approx(expected.sum()))


def test_sites_at_one_place_are_no_pair_and_have_the_same_events(frechet, stations):
    twins = stations(frechet.values, ([0, 0, 60, 90, 120, 150], [0] * 6))
    fit = extremes.max_stable(twins, standardized=True)
    assert fit.pairs == 14
    events = extremes.simulate(fit, 50)
    np.testing.assert_allclose(events[:, 0], events[:, 1], rtol=1e-5)


def test_metres_and_degrees_give_a_range_in_km(frechet):
    plain = extremes.max_stable(frechet, standardized=True)
    metres = {axis: (1000 * frechet[axis]).assign_attrs(units="m") for axis in "xy"}
    degrees = {"lat": frechet.y / 111.195, "lon": (frechet.x / 111.195 + 359.5) % 360}
    degrees = {name: ("site", one.values) for name, one in degrees.items()}
    for coords in (metres, degrees):
        moved = frechet.drop_vars(["x", "y"]).assign_coords(coords)
        found = extremes.max_stable(moved, standardized=True)
        assert found.range == pytest.approx(plain.range.item(), rel=2e-3)


@pytest.mark.parametrize("model", ["brown-resnick", "schlather"])
def test_events_are_exact_at_many_sites_together(stations, model):
    # The maximum of all sites is Fréchet, with the mean maximum of the spectral functions as scale.
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (2, 24))
    with pytest.warns(XCompoundWarning, match="does not fall with distance|too widespread"):
        fit = extremes.max_stable(
            stations(-1 / np.log(rng.random((20, 24))), places), model=model, standardized=True
        )
    z = extremes.simulate(fit.assign(range=80.0, smooth=1.0), 8000).values
    power = np.hypot(*(places[:, :, None] - places[:, None])) / 80
    if model == "schlather":
        field = rng.multivariate_normal(np.zeros(24), np.exp(-power), 100_000)
        functions = np.sqrt(2 * np.pi) * field.clip(0)
    else:
        field = rng.multivariate_normal(-power[0], power[0] + power[:, :1] - power, 100_000)
        functions = np.exp(field)
    for scaled in (z[:, 0], z[:, -1], z.max(axis=1) / functions.max(axis=1).mean()):
        assert stats.kstest(1 / scaled, "expon").pvalue > 0.01


@pytest.mark.filterwarnings("error::xcompound.XCompoundWarning")
def test_schlathers_process_warns_of_independent_sites_but_not_of_its_own(frechet):
    fit = extremes.max_stable(frechet, model="schlather", standardized=True)
    own = extremes.simulate(fit.assign(range=60.0), 300)
    assert extremes.max_stable(own, model="schlather").status == 0
    with pytest.warns(XCompoundWarning, match="too widespread"):
        extremes.max_stable(
            own.copy(data=np.random.default_rng(0).gumbel(size=own.shape)), model="schlather"
        )


def test_two_sites_cannot_give_a_range_and_a_smoothness(frechet):
    with pytest.warns(XCompoundWarning, match="at 2 distances, but found 1"):
        assert np.isnan(extremes.max_stable(frechet[:, :2]).range)


def test_bad_settings_and_sites_without_a_place_are_refused(frechet):
    with pytest.raises(SettingError, match="nugget belongs"):
        extremes.max_stable(frechet, nugget=True)
    with pytest.raises(SettingError, match="neighbours"):
        extremes.max_stable(frechet, neighbours=0)
    with pytest.raises(InputError, match="Add 'lat' and 'lon'"):
        extremes.max_stable(frechet.drop_vars("x"))


def test_drought_on_an_island_is_as_widespread_as_counted(shared):
    rain = xr.load_dataset(shared / "data/monthly/terraclimate_bali_ppt.nc").ppt[:, ::3, ::3]
    years = rain.resample(time="YS").sum(min_count=12)
    fit = extremes.max_stable(years, ("lat", "lon"), tail="lower")
    events, land = extremes.simulate(fit, 3000), years.notnull().all("time")
    assert (fit.status, events.units) == (0, "mm")
    np.testing.assert_array_equal(events.notnull().all("time"), land)
    np.testing.assert_array_equal(fit.site_status == 0, land)
    dry = 0.85 * years.mean("time")
    counted = int(((years <= dry).sum(["lat", "lon"]) >= land.sum() / 2).sum())
    found = extremes.widespread_probability(events, threshold=dry, shares=0.5).item()
    assert stats.binomtest(counted, years.time.size, found).pvalue > 0.05
