import re

import pytest

from xcompound.batch.report import Report, status_table


@pytest.mark.parametrize(
    ("computed", "sea", "words"),
    [
        (1200, 0, "Computed 1,200 tiles."),
        (1199, 3, "Computed 1,199 tiles, of which 3 had no data. Kept 1 tile from an earlier run."),
    ],
)
def test_the_summary_accounts_for_every_tile(computed, sea, words):
    report = Report("out.zarr", "written", tiles=1200, computed=computed, sea=sea)
    assert str(report).splitlines()[0] == f"Wrote out.zarr. {words}"


def test_a_notebook_gets_tables_in_which_text_stays_text():
    name = "<img src=x>&.zarr"
    status = status_table({"<b>spi": [(2, 24)]})
    written = Report(name, "written", status, 1, 1, warnings={"gaps": "<i>pr</i> has gaps"})
    planned = Report(name, "planned", plan=f"{name}\nInput    1 MiB of <b>rain")
    for report in written, planned:
        page = report._repr_html_()
        assert "&lt;img src=x&gt;&amp;.zarr" in page
        assert not re.search("<(img|b|i)[ >]", page)
    assert "<td>&lt;b&gt;spi</td>" in written._repr_html_()
    assert re.search(">Input</th><td[^>]*>1 MiB of &lt;b&gt;rain</td>", planned._repr_html_())
