import hashlib
from functools import partial

import pytest

import xcompound
from xcompound.batch.scheduling import execution


@pytest.fixture(scope="session")
def _coast():
    weather = xcompound.synthetic_weather((1991, 2003), (2, 4))
    return weather.where(weather.lon > 6)


@pytest.fixture
def coast(_coast):
    """Return 13 years of synthetic weather on 2 x 4 cells, whose western half is sea."""
    return _coast.copy()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.zarr"


@pytest.fixture
def run():
    return partial(xcompound.run, progress=False)


@pytest.fixture
def contents():
    """Return a function that gives the digest of every file below a folder."""
    return lambda folder: {
        str(file.relative_to(folder)): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in folder.rglob("*")
        if file.is_file()
    }


@pytest.fixture
def interrupted(monkeypatch, run):
    """Return a function that starts a run whose disk is full after two tiles.

    It returns the tasks that failed.
    """

    def start(*args, **kwargs):
        compute, failed = execution.compute_tile, []

        def failing(folder, task, *rest):
            if task in ("tile-0", "tile-1"):
                return compute(folder, task, *rest)
            failed.append(partial(compute, folder, task, *rest))
            raise OSError(28, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(execution, "compute_tile", failing)
            with pytest.raises(xcompound.XCompoundError, match=r"No space left.*run again"):
                run(*args, **kwargs)
        return failed

    return start
