"""The goals can fail, and the simulations' errors are honest."""

import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from calibration import __main__ as command
from calibration import manual
from calibration.climates import Climate
from calibration.findings import bias, coverage, mean_bias, miscount, size
from calibration.harness import Study, studies
from xcompound import events

PAGE = """
| Subject | Bias | Coverage | Limit |
|---|---|---|---|
| `mean`, `median` | -2 to +3 | 88-92 | Prose |
| `mean`, exact | 0 | | |

| Test | Size |
|---|---|
| A test | 4-5.5 |
"""


@pytest.fixture
def page(monkeypatch):
    monkeypatch.setattr(manual, "goals", lambda: manual.read(PAGE))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def _study(name):
    return next(study for study in studies() if study.name == name)


def test_a_range_is_widened_by_its_rounding_only():
    goals = manual.read(PAGE)
    assert len(goals) == 6
    assert goals["`median`", "Bias"][1:] == pytest.approx((-0.025, 0.035))
    assert goals["`mean`", "Coverage"][1:] == pytest.approx((0.875, 0.925))
    assert goals["`mean`, exact", "Bias"][1:] == pytest.approx((-0.005, 0.005))
    assert goals["A test", "Size"][1:] == pytest.approx((0.0395, 0.0555))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("| Another | up to 9 |", "Expected a range"),
        ("| Another | 9-3 |", "lower end"),
        ("| A test | 5 |", "two ranges"),
    ],
)
def test_a_table_that_is_unclear_is_refused(line, message):
    with pytest.raises(ValueError, match=message):
        manual.read(PAGE + line)


def test_the_manual_states_no_range_outside_the_cells_that_are_checked():
    text = manual.PAGE.read_text(encoding="utf-8")
    for goal in manual.goals().values():
        text = text.replace(f"| {goal.text} |", "| |")
    assert re.findall(r"\d+-\d+|\d+ to [+-]\d+|up to [+-]\d+|\+\d+", text) == []


@pytest.mark.usefixtures("page")
def test_the_measures_pass_a_right_method_and_fail_a_wrong_one(rng):
    errors = rng.standard_normal(4000)
    uniform = rng.uniform(size=4000)
    assert coverage("`mean`", errors - 1.645, errors + 1.645, 0).holds
    assert not coverage("`mean`", errors - 1.4, errors + 1.4, 0).holds
    assert not coverage("`mean`", errors - 2, errors + 2, 0).holds
    assert size("A test", uniform).holds
    assert not size("A test", uniform / 2).holds
    assert not size("A test", uniform * 3).holds
    assert not size("A test", uniform * np.nan).holds
    for measure in (bias, mean_bias):
        assert measure("`mean`", 10 + errors, 10).holds
        assert not measure("`mean`", 10.5 + errors, 10).holds
        assert not measure("`mean`", 9.5 + errors, 10).holds
        assert not measure("`mean`", np.append(10 + errors, np.nan), 10).holds
        assert not measure("No row", 10 + errors, 10).holds
    assert miscount("`mean`, exact", 60, 60).holds
    assert not miscount("`mean`, exact", 61, 60).holds


@pytest.mark.parametrize("count", [6, 12, 200])
@pytest.mark.parametrize("law", [stats.norm(10), stats.lognorm(2), stats.poisson(3.6)])
def test_the_interval_of_a_median_holds_the_true_one(law, count, rng):
    findings = [bias("", sample, law.median()) for sample in law.rvs((600, count), rng)]
    assert np.mean([finding.low <= 0 <= finding.high for finding in findings]) >= 0.93


def test_the_error_of_a_median_is_that_of_theory(rng):
    error = bias("", rng.normal(10, 1, 40_000), 10).error
    assert error == pytest.approx(0.1 * np.sqrt(np.pi / 2 / 40_000), rel=0.15)


def test_too_few_estimates_have_no_error():
    with pytest.raises(ValueError, match="more repeats"):
        bias("", [1, 1, 1, 1, 1], 1)


def test_the_error_of_a_share_counts_records_and_shared_draws():
    p_values = np.linspace(0, 1, 2000)
    assert size("", p_values).error == pytest.approx(np.sqrt(0.05 * 0.95 / 2000), rel=0.02)
    assert size("", p_values, draws=2000).error == pytest.approx(size("", p_values[::2]).error)
    assert size("", np.ones(20)).high > 0.1


@pytest.mark.usefixtures("page")
def test_a_whole_run_fails_for_a_wide_error_or_an_unchecked_range(rng):
    def simulate(climate, rng, repeats):
        estimates = rng.normal(1, 1, repeats)
        yield bias("`mean`", estimates, 1)
        yield coverage("`mean`", estimates - 1.645, estimates + 1.645, 1)

    study = Study(simulate, [Climate()], ["`mean`"], repeats=2000, quick=20)
    few, many = ({Climate(): list(simulate(None, rng, count))} for count in (20, 2000))
    assert list(study.misses(few)) == []
    assert [fault[:18] for fault in study.faults(few)] == ["Needs more repeats"] * 2
    assert list(study.faults(many)) == []
    assert list(study.faults({Climate(): many[Climate()][:1]})) == ["Not checked: `mean`; Coverage"]
    assert len(list(replace(study, rows=["`median`"]).misses(many))) == 2
    assert list(study.misses({Climate(): []})) == ["No finding in 30 years"]


@pytest.mark.parametrize("factor", [0.75, 1.25])
def test_a_study_catches_an_estimator_that_is_off_by_a_quarter(monkeypatch, factor):
    estimator = events.seesaw_stats
    monkeypatch.setattr(events, "seesaw_stats", lambda *a, **k: factor * estimator(*a, **k))
    study = _study("events_time.seesaws")
    assert not any(finding.holds for finding in study.run(study.climates[-1], study.quick))


def test_the_command_prints_the_figures_and_fails_on_a_miss(monkeypatch):
    result = CliRunner().invoke(command.main, ["events_time.sequences"])
    assert result.exit_code == 0
    assert "| `consecutive_counts` | Bias | " in result.output

    estimator = events.consecutive_counts
    monkeypatch.setattr(events, "consecutive_counts", lambda marks: 1.25 * estimator(marks))
    result = CliRunner().invoke(command.main, ["events_time.sequences"])
    assert result.exit_code == 1
    assert result.output.count("Missed in") == 4
    assert CliRunner().invoke(command.main, ["no_such_study"]).exit_code == 2
