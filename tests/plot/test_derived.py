import numpy as np
import pytest
import xarray as xr

from xcompound import SettingError, XCompoundWarning


@pytest.fixture
def spi(make_index):
    values = np.random.default_rng(0).normal(size=(30, 2, 3))
    return make_index(values, freq="MS").assign_attrs(limit=3.0)


def words(ax):
    key = ax.child_axes[0]
    return " ".join([ax.get_title(), *(label.get_text() for label in key.get_yticklabels())])


@pytest.mark.parametrize(
    ("derive", "title"),
    [
        (lambda dry: dry.mean("time"), "Share or probability derived from SPI"),
        (lambda dry: dry.astype("f4").mean("time"), "Share or probability derived from SPI"),
        (lambda dry: (dry & False).mean("time"), "Share or probability derived from SPI"),
        (lambda dry: 100 * dry.mean("time"), "Statistic derived from SPI"),
        (lambda dry: dry.sum("time"), "Count derived from SPI"),
        (lambda dry: dry[0], "Condition derived from SPI"),
        (lambda dry: dry.mean("time").assign_attrs(long_name="risk"), "Risk"),
    ],
)
def test_what_is_derived_from_an_index_is_not_drawn_as_it(spi, derive, title):
    dry = (spi <= -1).assign_attrs(spi.attrs)
    with xr.set_options(keep_attrs=True):
        drawn = words(derive(dry).compound.plot.map())
    assert drawn.startswith(title)
    assert "normal" not in drawn


def test_other_figures_tell_a_share_too(spi):
    share = (spi <= -1).rolling(time=5).mean().assign_attrs(spi.attrs)
    assert share[:, 0, 0].compound.plot.series().get_ylabel() == "share or probability"
    assert "normal" not in words(share[:, 0, 0].compound.plot.calendar())
    with pytest.raises(SettingError, match="not marked as a standardised index"):
        share.compound.plot.area()


def test_an_index_between_0_and_1_stays_one(spi):
    mild = spi[0].copy(data=np.abs(np.tanh(spi.values[0])))
    assert "normal" in words(mild.compound.plot.map())
    double = mild.astype(float).assign_attrs(spi.attrs)
    assert "normal" in words(double.compound.plot.map(scale="mckee"))
    with pytest.warns(XCompoundWarning, match="give scale="):
        assert "normal" not in words(double.compound.plot.map())
