"""One bar shows a long call, a first compilation or a run: in a terminal, a log and a notebook."""

import io
import itertools
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient

from xcompound import extremes, progress
from xcompound.batch.scheduling.progress import ProgressPrinter
from xcompound.chunking import batches
from xcompound.progress import Tracked


class Screen(io.StringIO):
    is_terminal = True

    def isatty(self):
        return self.is_terminal

    def drawings(self):
        return [text.strip() for text in self.getvalue().split("\r") if text.strip()]


@pytest.fixture
def watch(monkeypatch):
    """Return a function that gives a terminal, and a clock that gains so much at each look."""

    def watch(seconds):
        clock = itertools.count(progress.monotonic(), seconds)
        monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
        monkeypatch.setattr(sys, "stderr", Screen())
        monkeypatch.delenv(progress.QUIET)
        return sys.stderr

    return watch


def test_a_quick_loop_shows_nothing(watch):
    screen = watch(seconds=0.001)
    assert [*Tracked(range(50))] == [*range(50)]
    assert screen.getvalue() == ""


def test_only_the_outer_loop_draws_and_it_leaves_a_clean_line(watch):
    screen = watch(seconds=5)
    for _ in Tracked(range(4)):
        for _ in Tracked(range(3)):
            pass
    assert [text.split()[1] for text in screen.drawings()] == ["25%", "50%", "75%", "100%"]
    assert "\n" not in screen.getvalue()
    assert screen.getvalue().endswith(" \r")


def test_a_loop_that_fails_gives_way_to_the_next(watch):
    screen = watch(seconds=5)
    with pytest.raises(ZeroDivisionError):
        [1 / number for number in Tracked([1, 0, 2, 3])]
    for _ in Tracked(range(2)):
        pass
    assert [text.split()[1] for text in screen.drawings()] == ["25%", "50%", "100%"]


def test_a_log_gets_a_line_every_half_minute(watch):
    log = watch(seconds=1)
    log.is_terminal = False
    for _ in Tracked(range(100)):
        pass
    assert re.fullmatch(r"(Computing: \d\d%\n){3}", log.getvalue())


def test_tasks_quiet_runs_and_a_quiet_user_see_no_bar(watch, monkeypatch):
    screen = watch(seconds=5)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(sum, Tracked(range(4))).result() == 6
    for _ in ProgressPrinter(False).track(range(2), "Tiles", 0, 2):
        sum(Tracked(range(4)))
    monkeypatch.setenv(progress.QUIET, "1")
    with progress.compiling():
        sum(Tracked(range(4)))
    assert screen.getvalue() == ""


def test_a_long_index_names_itself_and_its_steps(weather, watch, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_VALUES", 1)
    screen = watch(seconds=5)
    weather.compound.sbi()
    labels = dict.fromkeys(text.split(":")[0] for text in screen.drawings() if "sbi" in text)
    assert [*labels][:3] == ["Computing sbi", "Computing sbi, step 2", "Computing sbi, step 3"]


NOTEBOOK = [
    """\
import xcompound
from xcompound import extremes, progress
rain = xcompound.synthetic_weather((2001, 2020), (2, 2)).pr.compound.monthly()
spi = rain.compound.spi()""",
    """\
progress._DELAY = 0
for repeat in range(2):
    with progress.compiling():
        sum(progress.Tracked(range(3)))""",
    'xcompound.run("spi", rain.to_dataset(), "<b>$1$.zarr", tile_cells=1)',
    """\
lazy = rain.where(rain.time.dt.year != 2005, -5).chunk(lat=1).compound.spi()
spi = lazy.compute()""",
]


@pytest.mark.slow
def test_a_notebooks_cell_has_one_bar_tables_and_its_own_warnings(tmp_path, monkeypatch):
    monkeypatch.delenv(progress.QUIET)
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, NOTEBOOK)])
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    _, loops, run, lazy = (cell.outputs for cell in notebook.cells)
    assert [output.data["text/html"].count("<progress") for output in loops] == [1]
    plan, bar, report = (output.data["text/html"] for output in run)
    assert ">Tiles</th>" in plan
    assert "4 of 4" in bar
    assert "<table" in report
    assert "&lt;b&gt;$1$.zarr" in report
    text = "".join(output.get("text", "") for output in lazy)
    assert text.count("XCompoundWarning") == text.count("lazy = rain.where") > 0


def test_a_long_search_counts_its_rounds(watch):
    maxima = xr.DataArray(np.random.default_rng(0).gumbel(size=(40, 2)), dims=("time", "site"))
    extremes.bivariate_gev(maxima)  # which compiles
    screen = watch(seconds=5)
    extremes.bivariate_gev(maxima)
    assert [text.split()[:2] for text in screen.drawings()[:2]] == [
        ["Computing:", "1"],
        ["Computing:", "2"],
    ]
    assert progress._STATE.bar is None
