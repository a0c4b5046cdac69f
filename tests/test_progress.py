"""One bar shows a long call, a first compilation or a run: in a terminal, a log and a notebook."""

import io
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient

import xcompound
from tests.contract.cases import FUNCTIONS
from xcompound import extremes, progress
from xcompound.chunking import batches
from xcompound.progress import Tracked, shows_progress


class Screen(io.StringIO):
    """A terminal or a log, with a clock that moves only when it is told to."""

    is_terminal = True
    time = 0.0

    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return self.is_terminal

    def flush(self):
        self.written.set()

    def pass_seconds(self, seconds):
        """Do what the thread that watches the call would, that much later."""
        self.time += seconds
        if progress._STATE.call:
            progress._STATE.call.report()

    def labels(self):
        return [text.split("|")[0].strip() for text in self.getvalue().split("\r") if text.strip()]


@pytest.fixture
def watch(monkeypatch):
    """Return a function that gives a `Screen`. In a fixture, pytest would replace it."""

    def watch(delay=1e5):
        screen = Screen()
        monkeypatch.setattr(progress, "monotonic", lambda: screen.time)
        monkeypatch.setattr(progress, "_DELAY", delay)
        monkeypatch.setattr(progress, "_COMPILED", progress.Bar("Compiling", layout="{desc} |"))
        monkeypatch.setattr(sys, "stderr", screen)
        monkeypatch.delenv(progress.QUIET)
        return screen

    return watch


@shows_progress
def work(function):
    return function()


def test_every_public_function_but_run_is_watched():
    watched = work.__code__
    assert [name for name, f in FUNCTIONS.items() if f.__code__ is not watched] == ["run"]
    assert type(xr.DataTree().compound).spi.__code__ is watched


def test_a_quick_call_shows_nothing_and_leaves_no_thread(watch):
    screen = watch()
    threads = set(threading.enumerate())
    assert work(lambda: [*Tracked(range(50))]) == [*range(50)]
    assert screen.getvalue() == ""
    assert set(threading.enumerate()) <= threads


def test_a_long_call_without_a_loop_has_a_bar_until_it_ends(watch):
    screen = watch(delay=0)
    assert work(lambda: screen.written.wait(60))
    assert screen.labels() == ["Running work"]
    assert screen.getvalue().endswith(" \r")


def test_only_the_outermost_call_and_loop_are_shown(watch):
    screen = watch()

    @shows_progress
    def inner():
        for _ in Tracked(range(3)):
            pass
        screen.pass_seconds(5)

    work(lambda: [inner() for _ in Tracked(range(4))])
    assert screen.labels() == [f"Running work: {share}%" for share in (0, 25, 50, 75)]
    assert "00:10, 00:30 left" in screen.getvalue()
    assert "\n" not in screen.getvalue()


def test_a_loop_that_fails_gives_way_to_the_next(watch):
    screen = watch()

    def fail_and_go_on():
        with pytest.raises(ZeroDivisionError):
            [(1 / number, screen.pass_seconds(5)) for number in Tracked([1, 0])]
        screen.pass_seconds(5)
        for _ in Tracked(range(2)):
            screen.pass_seconds(5)

    work(fail_and_go_on)
    assert screen.labels() == [
        "Running work: 0%",
        "Running work",
        "Running work, step 2: 0%",
        "Running work, step 2: 50%",
    ]


def test_a_call_gives_way_to_compiling(watch):
    screen = watch()

    def compile_for_long():
        with progress.compiling():
            screen.pass_seconds(1e6)
        screen.pass_seconds(1e6)

    work(compile_for_long)
    assert screen.labels() == ["Compiling", "Compiling", "Running work"]


def test_each_call_counts_its_own_kernels(watch):
    watch()

    def compile_two():
        for _ in range(2):
            with progress.compiling():
                pass
        return progress._COMPILED.count

    assert [work(compile_two), work(compile_two)] == [2, 2]


def test_a_log_gets_a_line_every_half_minute(watch):
    log = watch()
    log.is_terminal = False
    work(lambda: [log.pass_seconds(1) for _ in Tracked(range(70))] + [log.pass_seconds(20)])
    assert log.getvalue().splitlines() == [
        "Running work: 41% (00:30, 00:42 left)",
        "Running work: 84% (01:00, 00:11 left)",
        "Running work (01:30)",
    ]


def test_tasks_runs_and_a_quiet_user_start_no_watcher(watch, monkeypatch):
    watch()
    monkeypatch.setattr(progress._Call, "watch", lambda call: watched.append(call))
    watched = []
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work, list).result()
    with progress.unwatched():
        work(list)
    work(list)
    monkeypatch.setenv(progress.QUIET, "1")
    work(list)
    assert len(watched) == 1


def _search(weather):
    maxima = xr.DataArray(np.random.default_rng(0).gumbel(size=(40, 2)), dims=("time", "site"))
    return extremes.bivariate_gev(maxima)


@pytest.mark.parametrize(
    ("call", "label"),
    [
        (xcompound.pet, "Running pet: 100%"),
        (xcompound.pdsi, "Running pdsi, step 3: 100%"),
        (xcompound.scpdsi, "Running scpdsi, step 5: 100%"),
        (xcompound.sbi, "Running sbi, step 3: 100%"),
        (_search, "Running bivariate_gev: round 2"),
    ],
)
def test_the_loops_of_real_calls_count(call, label, weather, watch, monkeypatch):
    call(weather)  # which compiles
    screen = watch()

    class SlowBar(progress.Bar):
        def __setattr__(self, name, value):
            super().__setattr__(name, value)
            if name == "count" and value:
                screen.pass_seconds(1)

    monkeypatch.setattr(progress, "Bar", SlowBar)
    monkeypatch.setattr(batches, "_BATCH_VALUES", 1)
    call(weather)
    assert label in screen.labels()
    assert len({text.split()[1].strip(",:") for text in screen.labels()}) == 1


NOTEBOOK = [
    """\
import xcompound
from xcompound import extremes, progress
rain = xcompound.synthetic_weather((2001, 2020), (2, 2)).pr.compound.monthly()
spi = rain.compound.spi()""",
    """\
@progress.shows_progress
def wait():
    while not progress._STATE.call.is_on_screen:
        pass
progress._DELAY = 0
for repeat in range(2):
    wait()
    with progress.compiling():
        pass""",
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
