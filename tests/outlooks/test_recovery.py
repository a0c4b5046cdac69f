import numpy as np
import pytest
from scipy.stats import gamma, norm

import xcompound
from xcompound import SettingError


def test_spi_needs_the_gammas_quantile_less_what_has_fallen(months):
    rain = months.pr.values.astype(float).reshape(30, 12, -1)
    needed = months.compound.rain_needed("spi", window=3, target=-0.5, within=2, issued="2015-06")
    for cell, by_year in enumerate(np.moveaxis(rain, -1, 0)):
        shape, _, scale = gamma.fit(by_year[:, 4:7].sum(axis=1), floc=0)
        amount = max(0, gamma.ppf(norm.cdf(-0.5), shape, scale=scale) - by_year[24, 4])
        others = np.delete(by_year[:, 5:7].sum(axis=1), 24)
        np.testing.assert_allclose(needed.amount.values.flat[cell], amount, atol=0.02)
        np.testing.assert_allclose(needed.probability.values.flat[cell], np.mean(others >= amount))


def test_no_rain_is_needed_after_a_wet_spell(months):
    wet = months.pr.copy()
    wet[-1] = 5000
    needed = wet.compound.rain_needed(window=3, within=1, baseline=(1991, 2010))
    assert (needed.amount == 0).all()
    assert (needed.probability == 1).all()


@pytest.mark.parametrize("name", ["spei", "scdhi"])
def test_that_rain_with_normal_heat_reaches_the_target(months, name):
    record = months[["pr", "tasmax"]].assign(pet=months.compound.pet())
    fit = record.compound.fit(name, baseline=(1991, 2010))
    needed = record.compound.rain_needed(name, target=0.1, within=1, issued="2020-12", fit=fit)
    assert "PET" in needed.assumes
    for variable in record.values():
        variable.data = variable.data.copy()
        variable[-1] = variable[11:-1:12].mean("time")
    record.pr[-1] = needed.amount.values
    reached = getattr(xcompound, name)(record, fit=fit)[-1]
    assert (needed.amount > 0).sum() > 2
    np.testing.assert_allclose(reached.where(needed.amount > 0, 0.1), 0.1, atol=1e-3)


def test_no_rain_makes_normal_heat_very_cool(months):
    needed = months.compound.rain_needed("scdhi", target=2.5, within=1)
    assert needed.amount.isnull().all()
    assert (needed.probability == 0).all()


def test_refusals(months):
    with pytest.raises(SettingError, match="within ±3"):
        months.compound.rain_needed(target=-3, within=1)
    with pytest.raises(SettingError, match="Choose from 'spi'"):
        months.compound.rain_needed("smi", within=1)
