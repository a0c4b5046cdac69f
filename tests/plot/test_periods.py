import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xcompound import InputError, SettingError


@pytest.fixture
def pair(make_index):
    dry, noise = np.random.default_rng(0).normal(size=(2, 480))
    values = {"spi": dry, "sti": -0.6 * dry + 0.8 * noise}
    arrays = {n: make_index(x, n, freq="MS", calendar="360_day") for n, x in values.items()}
    return xr.Dataset(arrays)


def test_contours_lie_where_scipy_has_that_period(pair):
    ax = pair.compound.plot.return_periods(slot=8, return_periods=[5, 20])
    august = pair.isel(time=slice(7, None, 12)).to_dataarray().values
    np.testing.assert_array_equal(ax.collections[1].get_offsets(), august.T)
    rho = -np.corrcoef(august)[0, 1]
    outline = ax.collections[0].allsegs[2][0]
    inner = outline[(np.abs(outline) < 2.9).all(axis=1)][::5]
    chance = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(inner * [1, -1])
    assert len(inner) > 5
    np.testing.assert_allclose(1 / chance, 20, rtol=0.01)


def test_without_a_slot_the_whole_year_counts(pair, colour_at):
    plot = pair.compound.plot
    by_month, by_year = plot.return_periods(slot=8), plot.return_periods()
    assert colour_at(by_year, -2.2, -2.9).sum() > colour_at(by_month, -2.2, -2.9).sum() + 100


def test_contours_say_what_to_choose(pair):
    with pytest.raises(InputError, match="site='b'"):
        pair.expand_dims(site=["a", "b"]).compound.plot.return_periods()
    with pytest.raises(SettingError, match="x and y"):
        pair.assign(ssmi=pair.spi).compound.plot.return_periods()
    with pytest.raises(SettingError, match="1 to 12"):
        pair.compound.plot.return_periods(slot=815)


def test_levels_is_an_older_name_of_return_periods(pair, recwarn):
    ax = pair.compound.plot.return_periods(slot=8, levels=[5, 20])
    np.testing.assert_allclose(np.exp(ax.collections[0].levels), [5, 20])
    assert not recwarn
