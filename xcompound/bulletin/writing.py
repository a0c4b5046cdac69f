"""Putting a bulletin's sections on a page, and writing it with its table."""

import io
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from xcompound.bulletin.conditions import Conditions, conditions_of
from xcompound.bulletin.districts import with_districts
from xcompound.bulletin.outlook import Outlook, outlook_of, outlooks_by_index
from xcompound.bulletin.pictures import data_url
from xcompound.bulletin.records import YEARS, Record
from xcompound.bulletin.subjects import subjects_of
from xcompound.bulletin.territory import Territory
from xcompound.errors import InputError, SettingError, listing
from xcompound.events import export
from xcompound.grid.polygons import Region
from xcompound.indices.scales import ScaleChoice
from xcompound.inputs.counts import CountMap
from xcompound.methods import check_kind
from xcompound.progress import shows_progress
from xcompound.version import __version__
from xcompound.warning import warn


@shows_progress
def write_bulletin(
    indices: xr.Dataset | xr.DataArray,
    path: str | PathLike[str],
    *,
    region: Region = None,
    population: CountMap | None = None,
    date: Any = None,
    index: str | Sequence[str] | None = None,
    scale: ScaleChoice = None,
    name_column: str | None = None,
    title: str = "Drought and heat bulletin",
    outlook: xr.DataArray | xr.Dataset | Sequence[xr.DataArray | xr.Dataset] | None = None,
    skill: xr.Dataset | Sequence[xr.Dataset | None] | None = None,
) -> pd.DataFrame:
    """Write one web page of the latest conditions, and its table as CSV.

    Each index gets its map, its change since the step before and since a year ago, the area in each
    category over five years, a table of area and people by region, and a few sentences. The page
    needs no network and no other file.

    Parameters
    ----------
    indices : Dataset or DataArray
        Indices over time, on a grid, at stations, or by district. Districts are matched to
        `region` by label or name, and must not overlap, as the whole is their sum.
    path : str or Path
        The page, ending in ``.html``. The table has the same name with ``.csv``.
    region : GeoDataFrame, path, polygon or box, optional
        The districts, in any CRS. By default the page is about all of the data.
    population : DataArray or path, optional
        The people in each pixel of any grid, as ``events.exposure`` takes them.
    date : str or date, optional
        A day of the step to report, such as ``"2021-08-15"``. By default the last step. An index
        that has no value then is shown at its latest step before, and the page says so.
    index : str or list of str, optional
        The indices to report, in order. By default all.
    scale : str or dict, optional
        As for ``categories``. By default McKee's, but an index that was published with a scale,
        such as SCDHI, has that. Palmer's indices keep theirs beside standardised ones. Your own
        bounds are mirrored for an index such as STI, if most of them are negative.
    name_column : str, optional
        The column of `region` that has the names. By default ``name``, or else the frame's index.
    title : str
        The heading of the page.
    outlook : DataArray, Dataset or list of them, optional
        Members, as `outlook` returns them or ``xcompound outlook`` writes them. Each follows its
        index on the page, with maps of chances and the share of each region that is expected to be
        in a hazardous category. The CSV file holds only what was observed.
    skill : Dataset or list of them, optional
        What `outlooks.skill` returns for each outlook. The maps mark the cells that have had none.

    Returns
    -------
    DataFrame
        The table: a row for each index, region and category, with the step's first day as
        ``date``, ``area_km2`` or ``stations``, their ``share`` of the region, and any ``people``.
        What has no index is in the category "no value", so a region's rows add up to all of it.

    Notes
    -----
    Regions are ranked by their mean category over their area, counting the mildest hazardous one
    as 1, and normal, the other side and no value as 0.

    Examples
    --------
    >>> table = xcompound.write_bulletin(ds.compound.monthly().compound.spi(), "bulletin.html")
    >>> table["date"][0].month_name(), round(float(table["share"].sum()), 3)
    ('December', 1.0)
    """
    path = _checked_path(path)
    if isinstance(indices, xr.DataArray):
        indices = indices.to_dataset(name=indices.name or "index")
    check_kind("write_bulletin", indices, xr.Dataset)
    subjects = subjects_of(indices, index, scale)
    outlooks = outlooks_by_index(outlook, skill, subjects)
    territory = Territory.of(region, name_column)
    subjects = [with_districts(subject, territory) for subject in subjects]
    records = [Record.of(subject, territory, date) for subject in subjects]
    notes = _notes(indices, records)
    records = [record for record in records if record.valued]
    conditions = conditions_of(records, territory, population)
    sections: list[Conditions | Outlook] = []
    for record, present in zip(records, conditions, strict=True):
        sections.append(present)
        for ahead in outlooks[record.subject.name]:
            sections.append(outlook_of(ahead, record, territory, population))
    for section in sections:
        for caution in section.cautions:
            warn(caution)
    table = pd.concat([section.table for section in conditions], ignore_index=True)
    latest = max(records, key=lambda record: record.line.first_days[record.step])
    page = _page(
        title=title,
        period=latest.period(latest.step),
        notes=notes,
        sections=sections,
        table=table,
        table_name=path.with_suffix(".csv").name,
    )
    export.write_table(table, path.with_suffix(".csv"))
    with export.drafted(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return table


def _checked_path(given: str | PathLike[str]) -> Path:
    path = Path(given).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise SettingError(f"{path} is not the name of a web page. End it in .html.")
    export.check_output(path.with_suffix(".csv"))
    return path


def _notes(indices: xr.Dataset, records: list[Record]) -> list[str]:
    """Say which indices are left out, and refuse a bulletin that would have none."""
    empty = [record for record in records if not record.valued]
    if len(empty) == len(records):
        raise InputError(
            f"{listing(record.subject.array.name for record in empty)} has no value in the region "
            f"in the {YEARS} years up to {empty[0].period(empty[0].asked)}. Give another date or "
            "region, or see diagnostics.summary of the fit."
        )
    notes = [
        f"{record.subject.name} is left out, since it has no value in the last {YEARS} years."
        for record in empty
    ]
    for note in notes:
        warn(note)
    if "synthetic" in str(indices.attrs.get("title", "")).lower():
        notes.append("These indices were computed from synthetic weather.")
    return notes


def _page(*, sections: list[Conditions | Outlook], table: pd.DataFrame, **content: Any) -> str:
    """Fill in the page. Each section names its own template."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("xcompound.bulletin"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = io.StringIO(newline="")
    export.write_csv(table, text)
    table_url = data_url(text.getvalue().encode(), "text/csv;charset=utf-8")
    page = templates.get_template("page.html")
    return page.render(sections=sections, table_url=table_url, version=__version__, **content)
