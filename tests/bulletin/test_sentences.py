import numpy as np
import pytest

from xcompound.bulletin.sentences import earlier, headcount, overall, percent, worst_regions
from xcompound.bulletin.subjects import Subject
from xcompound.bulletin.tallies import Tally
from xcompound.indices.scales import MCKEE


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (0.001, "<1%"), (0.344, "34%"), (0.999, ">99%"), (1, "100%"), (np.nan, "n/a")],
)
def test_a_little_is_not_rounded_to_none(share, text):
    assert percent(share) == text


def test_people_have_three_figures():
    assert [*map(headcount, [8_734_567, 1234, 7.4, np.nan])] == ["8,730,000", "1,230", "7", "n/a"]


def test_a_tie_for_the_worst_is_not_told_as_a_ranking(make_index):
    areas = np.zeros((6, 8))
    areas[:, 6] = [1, 4, 2, 3, 0, 10]
    areas[4:, 3] = 5
    sentence = worst_regions(Subject(make_index(0), MCKEE), Tally(areas, 3), [*"ABCDE"])
    assert sentence == (
        "4 of the 5 regions are rated extremely dry throughout. The largest of them are B, D and C."
    )


def test_a_trivial_share_is_not_among_the_worst(make_index):
    areas = np.zeros((3, 8))
    areas[:, 3] = [500, 999, 1499]
    areas[:, 4] = [500, 1, 501]
    sentence = worst_regions(Subject(make_index(0), MCKEE), Tally(areas, 3), [*"AB"])
    assert sentence == "The worst region is A (50% moderately dry or worse)."


def test_shares_say_what_they_are_of_where_values_are_missing(make_index):
    subject = Subject(make_index(0), MCKEE)
    area = Tally(np.array([[0, 0, 0, 1, 1, 0, 0, 2.0]]), 3)
    assert overall(subject, area, None, "area").startswith("25% of the whole area is rated")
    assert earlier(subject, {"May": area}, area, "area") == (
        "The share of the whole area rated moderately dry or worse was 25% in May."
    )
