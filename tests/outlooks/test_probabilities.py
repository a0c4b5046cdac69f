import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xcompound import InputError, SettingError, XCompoundWarning
from xcompound.outlooks import chances

NAN = np.nan


def outlook_of(members, present, index="spi"):
    time = pd.date_range("2020", periods=3, freq="MS")
    coords = {"time": time, "lead": ("time", [1, 2, 3]), "present": present}
    attrs = {"index": index, "limit": 3}
    return xr.DataArray(np.float32(members), coords, ("member", "time"), index, attrs)


MEMBERS = [[-1, 0, -1], [-1, -1, -1], [-2.5, -1.6, 1.2], [0, NAN, -1.3]]


def test_a_threshold_counts_the_members_that_have_a_value():
    np.testing.assert_allclose(chances(outlook_of(MEMBERS, 0), threshold=-1), [3 / 4, 2 / 3, 3 / 4])
    np.testing.assert_allclose(chances(outlook_of(MEMBERS, 0), threshold=-1.3)[2], 1 / 4)
    assert chances(outlook_of(np.full((2, 3), NAN), 0), threshold=-1).isnull().all()


def test_categories():
    shares = chances(outlook_of(MEMBERS, 0), "mckee")
    np.testing.assert_allclose(shares.sum("category"), 1, rtol=1e-6)
    np.testing.assert_allclose(shares.sel(category="moderately_dry"), [2 / 4, 1 / 3, 3 / 4])
    np.testing.assert_allclose(shares.sel(category="moderately_wet"), [0, 0, 1 / 4])
    assert shares.code.sel(category="extremely_dry") == 3


@pytest.mark.parametrize(("index", "sign"), [("spi", 1), ("sti", -1)])
def test_an_end_and_a_start_stay_counted(index, sign):
    dry, wet = (outlook_of(sign * np.array(MEMBERS), sign * now, index) for now in (-1.5, 0.5))
    np.testing.assert_allclose(chances(dry, threshold=-sign, of="end"), [1 / 4, 1 / 3, 2 / 3])
    np.testing.assert_allclose(chances(wet, threshold=-sign, of="start"), [3 / 4, 1, 1])
    assert chances(wet, threshold=-sign, of="end").isnull().all()
    assert chances(dry, threshold=-sign, of="start").isnull().all()


def test_doubts_and_refusals():
    ahead = outlook_of(MEMBERS, 0)
    with pytest.warns(XCompoundWarning, match="cannot pass the threshold"):
        chances(ahead, threshold=-4)
    with pytest.raises(InputError, match="from lead 1 on"):
        chances(ahead[:, 1:], threshold=-1, of="start")
    with pytest.raises(InputError, match="along 'member'"):
        chances(ahead[0])
    with pytest.raises(SettingError, match="needs the threshold"):
        chances(ahead, of="end")
    with pytest.raises(SettingError, match="not both"):
        chances(ahead, "usdm", threshold=-1)
