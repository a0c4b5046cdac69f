"""One record describes an index, and the rest of the package reads it."""

import inspect
import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm, rankdata

import xcompound
from xcompound.indices import catalogue, definitions
from xcompound.indices.declaration import declares, record_behind
from xcompound.indices.readiness import readiness
from xcompound.indices.record import MONTH, Index
from xcompound.indices.scales import Scale
from xcompound.indices.steps import Steps
from xcompound.indices.tails import hazardous_tail
from xcompound.plot.drawing.colours import Shading

DEMAND = Scale("demand", {"dry": 0.5, "parched": 1.5}, {"damp": -0.5}, "none")


@pytest.fixture(scope="module")
def months():
    return xcompound.synthetic_weather((1991, 2020), (1, 2)).compound.monthly()


@pytest.fixture
def demand(monkeypatch):
    """A new index of PET alone, in which high is hazardous."""

    @declares(
        Index(
            "demand",
            "none",
            ("pet",),
            MONTH,
            variable=Steps.evaporation,
            how="sum",
            tail="upper",
            scale=DEMAND,
        )
    )
    def demand(
        data,
        *,
        window=None,
        pet=None,
        dist="gringorten",
        estimator=None,
        select_by=None,
        baseline=None,
        sample_dims=(),
        min_coverage=1.0,
        limit=3.0,
        calibrate=False,
    ):
        pass

    monkeypatch.setitem(catalogue.RECORDS, "demand", record_behind(demand))
    monkeypatch.setitem(catalogue.INDICES, "demand", record_behind(demand))
    monkeypatch.setitem(catalogue.SCALES, "demand", DEMAND)
    return demand


def test_a_new_index_standardises_its_own_variable(demand, months):
    index = demand(months).isel(lat=0, lon=0)[6::12]
    ranks = rankdata(months.compound.pet().isel(lat=0, lon=0)[6::12])
    np.testing.assert_allclose(index, norm.ppf((ranks - 0.44) / 30.12), atol=1e-5)
    assert readiness(months.drop_vars("pr"))["demand"].ready


def test_a_new_index_has_its_own_tail_and_scale(demand, months):
    index = xr.DataArray([-1, 0, 0.5, 2], attrs=demand(months).attrs)
    assert hazardous_tail(index) == "upper"
    assert index.compound.categories().values.tolist() == [-1, 0, 1, 2]
    shading = Shading.of(index, None, None)
    assert shading.classify(index).values.tolist() == [-1, 0, 1, 2]
    assert [shading.label(code) for code in (-1, 2)] == ["damp ≤ −0.5", "parched ≥ 1.5"]


def test_a_record_must_say_what_is_standardised():
    with pytest.raises(TypeError, match="needs a variable"):
        Index("an index", "none", ("pr",))


def test_an_argument_that_the_signature_lacks_is_refused_by_python(months):
    with pytest.raises(TypeError, match=r"spi\(\) got an unexpected keyword argument 'memo'"):
        months.compound.spi(memo={})


def test_the_function_of_an_index_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(xcompound.scdhi)) is xcompound.scdhi


def test_shares_of_categories_follow_the_scale_of_the_index(months):
    shares = xcompound.events.category_shares(months.compound.erhardt_czado("pr"))
    assert shares.category.values.tolist()[4:7] == ["W0", "normal", "D0"]


def test_settings_that_are_left_out_come_from_the_fit_and_not_the_signature(months):
    fit = months.compound.fit("sbi", pair=("sti", "ssmi"), pool=1, limit=2.5)
    found = months.compound.sbi(fit=fit).attrs
    assert (found["pair"], found["pool"], found["limit"]) == ("sti ssmi", 1, 2.5)
    with pytest.raises(xcompound.FitError, match="pool=0 conflicts"):
        months.compound.sbi(fit=fit, pool=0)
    with pytest.raises(xcompound.FitError, match=r"pair=.* conflicts"):
        months.compound.sbi(("spi", "sti"), fit=fit)


@pytest.mark.parametrize("name", catalogue.INDICES)
def test_a_function_and_a_fit_by_name_have_the_same_defaults(name, months):
    lazy = months.chunk()
    by_name = lazy.compound.indices([name])[name]
    assert getattr(definitions, name)(lazy).attrs == by_name.attrs
    assert inspect.unwrap(getattr(lazy.compound, name)).__name__ == name
