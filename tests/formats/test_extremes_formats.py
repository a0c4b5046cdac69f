"""The fits of extremes that an earlier release stored still open whole.

Each archive holds fits of several models to 150 years of synthetic levels.
"""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from xcompound import extremes

ARCHIVES = sorted(Path(__file__).parent.glob("extremes/*.zip"))
FITS = [
    pytest.param(archive, file.stem, id=f"{file.stem}-{archive.stem}")
    for archive in ARCHIVES
    for file in zipfile.Path(archive).iterdir()
]


@pytest.mark.parametrize(("archive", "name"), FITS)
def test_a_stored_fit_answers_as_a_new_fit_of_its_sample(archive, name, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    stored = xr.load_dataset(tmp_path / f"{name}.nc")
    settings, sample = json.loads(stored.settings), stored["sample"].rename(step="year")
    new = getattr(extremes, name)(sample, tail=settings["tail"], **settings["options"])
    np.testing.assert_allclose(
        extremes.compare({"old": stored, "new": new}).difference, 0, atol=0.1
    )
    question = {"threshold": sample.quantile(0.9 if settings["tail"] == "upper" else 0.1, "year")}
    old_period, new_period = (
        extremes.widespread_return_period(extremes.simulate(fit, 10_000), counts=2, **question)
        for fit in (stored, new)
    )
    assert old_period == pytest.approx(new_period.item(), rel=0.1)
