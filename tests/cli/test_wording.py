import pytest

from xcompound.cli.rarity import command
from xcompound.cli.wording import in_options


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Pass dependence='changing'.", "Pass --dependence changing."),
        (
            "Try dist= or families=, or include_event=True.",
            "Try --dist or Python's families=, or --include-event.",
        ),
        ("Pass include_event=False.", "Pass --exclude-event."),
        ("values['pr'] is far. Use return_periods=.", "--value pr is far. Use --return-period."),
        ("Pass units={'pr': 'mm'}.", "Pass --units pr=mm."),
        ("window=400 is longer", "--window 400 is longer"),
    ],
)
def test_keywords_become_options(message, expected):
    assert in_options(message, command) == expected


@pytest.mark.parametrize(
    "message",
    [
        "Pass units= or --units.",
        "Cannot read data/year=2018/a.nc",
        "year=2018.csv is empty",
        "at site=3",
    ],
)
def test_other_text_stays(message):
    assert in_options(message, command) == message


def test_a_setting_without_an_option_is_given_with_set():
    reworded = in_options("Pass limit=8 or window=3.", command, {"limit", "window"})
    assert reworded == "Pass --set limit=8 or --window 3."
