"""The rarity of one event: its years with the curves or contours of then and now, or a map."""

import textwrap
from itertools import cycle
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from xcompound.attribution.dependence import joint_chance
from xcompound.attribution.dimensions import CLIMATE, JOINT, NOW, OWN_DIMS, THEN
from xcompound.attribution.doubts import doubts_of
from xcompound.attribution.sentences import in_digits, paragraphs, rounded
from xcompound.attribution.stored import against, stored_copula, stored_hazard, stored_parameters
from xcompound.attribution.variables import AS_GIVEN
from xcompound.attribution.words import (
    climate_words,
    comparison_words,
    event_words,
    season_words,
    variable_words,
)
from xcompound.errors import InputError, check_choice
from xcompound.fits.status import is_usable
from xcompound.grid.overlap import REGION
from xcompound.kernels import Array
from xcompound.plot import maps
from xcompound.plot.drawing import colours, labels, notes, places
from xcompound.plot.drawing.canvas import colour_bar, new_axes, selected
from xcompound.plot.drawing.colours import INK
from xcompound.probability.bootstrap import INTERVAL, estimate
from xcompound.progress import shows_progress

_SIZE = (7.6, 6.4)
_NOW_STYLE = {"color": colours.DISTINCT[1], "linestyle": "-"}
_OTHER_COLOURS = [colours.DISTINCT[place] for place in (3, 6, 9, 10, 4)]
_OTHER_LINES = ("--", "-.", ":")
_RATIOS = (1.2, 2, 5, 10, 100)
_MAPPED = np.array([2, 5, 10, 20, 50, 100, 1000])
_SIDE_LETTERS = 50  # that fit beside the axes
_POINTS = 61  # along a curve, and each side of the contours


@shows_progress
def rarity(
    found: xr.Dataset, of: str = JOINT, *, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """Draw how rare an event was, among the years of one place or on a map.

    One variable gets its curves of return levels now and then. Several get contours of their joint
    return period; a third is held at the event's value. In both, the years are moved to the climate
    of now. The worst years are labelled first, and others where they fit.

    A map shows the probability ratio, marked where its interval includes 1. Without a covariate it
    shows the return period. A rejected fit, or a question far outside the data, is noted in red.

    Parameters
    ----------
    found : Dataset
        What ``.compound.rarity`` returns, for one place, a grid or stations. Of several climates,
        ``.sel(then=...)`` draws one, as a map must.
    of : str
        A variable's name, or "joint" for all at once.
    ax, legend
        As for `map`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> result = ds.isel(lat=0, lon=0).compound.rarity(2018, season="JJA", low="pr", high="tasmax")
    >>> result.compound.plot.rarity("pr").get_title().splitlines()[0]
    'Return period of low precipitation'
    """
    result = check_drawable(found)
    names = result["of"].values[:-1].tolist()
    check_choice("of", of, [*names, JOINT])
    names = names if of == JOINT else [of]
    if result["status"].ndim > 1:
        result = selected(result, {*result.dims} - {THEN}, "A map is of one climate")
        result = _in_one_climate(result).drop_dims("parameter").compute()
        return _map(result, of, new_axes(ax, maps.SIZE), legend)
    result = result.compute()
    if not is_usable(result["status"].sel(of=of).values):
        reasons = " ".join(text for text in paragraphs(result) if "no answer" in text)
        raise InputError(f"There is nothing to draw. {reasons} Choose another place.")
    ax = new_axes(ax, _SIZE)
    with np.errstate(all="ignore"):
        x, y = _curves(ax, result.sel(of=names[0])) if len(names) == 1 else _contours(ax, result)
    _set_title(ax, "Return period", result, of)
    if legend:
        _legend(ax, result.sel(of=of))
    if not _sample_dims(result):
        chance = np.prod([_worse_first(result.sel(of=name)) for name in names], axis=0)
        _label_years(ax, result, x, y, np.where(result["year"] == result.attrs["year"], 0, chance))
    return ax


def check_drawable(result: xr.Dataset) -> xr.Dataset:
    """Return a result for one place or one map, or say what to select."""
    if (
        not {"yearly_value", "status"} <= result.keys()
        or not {"of", "climate"} <= result.sizes.keys()
    ):
        raise InputError(
            "Expected the whole result of .compound.rarity(), with all of its dimensions 'of' and "
            "'climate'. Select only places, and name a variable with of=."
        )
    cells = result["status"].isel(of=0, drop=True)
    mapped = [dim for dim in places.place_dims(cells) if cells.size > 1]
    mapped = mapped if any(cells.sizes[dim] > 1 for dim in mapped) else []
    kept = [*OWN_DIMS, *_sample_dims(result), *mapped]
    return _in_one_climate(selected(result, kept, "The figure is of one place, or a map"))


def _sample_dims(result: xr.Dataset) -> list[str]:
    """Name the dimensions, such as members, whose years share the fit."""
    return [dim for dim in result.attrs.get("sample_dims", "").split() if dim in result.dims]


def _in_one_climate(result: xr.Dataset) -> xr.Dataset:
    """Make a climate that was selected from several the only one beside now."""
    if THEN not in result.coords or result[THEN].ndim:
        return result
    return against(result.expand_dims(THEN), result[THEN].item())


def heading(result: xr.Dataset) -> str:
    """Say where and when the event was."""
    cells, region = result["status"].isel(of=0, drop=True), result.attrs.get("region")
    if region and REGION in cells.coords:
        names = cells.coords.get("region_name", cells[REGION])
        label = names.values[()] if names.dtype.kind in "OUT" else f"region {names.values}"
        region = "each region" if names.ndim else labels.plain(label)
        cells = cells.drop_vars([REGION, "region_name", "lat", "lon"], errors="ignore")
    place, region = labels.selection(cells), region and f"mean over {region}"
    when = season_words(result.attrs["season"], result.attrs["year"])
    return ", ".join(filter(None, [place, region, when]))


def save(result: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write the figure to a file, with a map for each of several climates."""
    figure: Any
    if THEN in result.dims and check_drawable(result)["status"].ndim > 1:
        count = result.sizes[THEN]
        size = maps.SIZE[0] * count, maps.SIZE[1]
        figure, axes = plt.subplots(1, count, figsize=size, layout="constrained", squeeze=False)
        for ax, climate in zip(axes.flat, result[THEN].values, strict=True):
            rarity(result.sel({THEN: climate}), ax=ax)
    else:
        figure = rarity(result).figure
    figure.savefig(path, dpi=130, bbox_inches="tight")
    plt.close(figure)


def _set_title(ax: Axes, what: str, result: xr.Dataset, of: str) -> None:
    """Say what the event was, where and when, what now and then are, and what is doubtful."""
    labels.set_title(ax, f"{what} of {labels.plain(event_words(result, of))}", heading(result))
    notes.add_climates(ax, comparison_words(result, None if THEN in result.dims else THEN))
    notes.note_doubts(ax, doubts_of(result))


def _styles(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Return the line of each climate."""
    others = zip(result[CLIMATE].values[1:], cycle(_OTHER_COLOURS), cycle(_OTHER_LINES))
    return {NOW: _NOW_STYLE} | {
        climate: {"color": colour, "linestyle": line} for climate, colour, line in others
    }


def _is_observed(result: xr.Dataset) -> bool:
    return bool(result.attrs["event"] == "observed")


def _axis_label(part: xr.Dataset) -> str:
    name = labels.plain(variable_words(part["of"].item()))
    name += f", {part['statistic'].item()}" * (part["statistic"].item() != AS_GIVEN)
    units = part["units"].item()
    return name if units in ("", "1") else f"{name} ({labels.plain(units)})"


def _side_label(part: xr.Dataset) -> str:
    moved = "\nwith the years moved to now" * (part.sizes[CLIMATE] > 1)
    return textwrap.fill(_axis_label(part), _SIDE_LETTERS) + moved


def _worse_first(part: xr.Dataset) -> Array:
    """Return each year's plotting position: about the share of years as extreme or more."""
    ranks = (-stored_hazard(part).sign * part["yearly_value_now"]).to_series().rank(method="max")
    return ranks.to_numpy() / (ranks.count() + 1)


def _curves(ax: Axes, part: xr.Dataset) -> tuple[Array, Array]:
    """Draw the return levels of one variable, and return where its years are."""
    hazard, periods = stored_hazard(part), estimate(part["return_period"]).values
    longest = np.clip(3 * periods[np.isfinite(periods)].max(initial=1), 1000, 1e5)
    along = 1 + np.geomspace(0.02, longest, _POINTS)
    for climate, style in _styles(part).items():
        parameters = stored_parameters(part, climate)[:, None]
        ax.plot(along, hazard.value(1 / along, parameters), gid=climate, **style)
    x, y = 1 / _worse_first(part), part["yearly_value_now"].values.ravel()
    if _is_observed(part):
        x[part["year"].values == part.attrs["year"]] = min(periods[0], longest)
    ax.scatter(x, y, 14, INK, linewidths=0, zorder=3)
    ax.axhline(float(part["value"]), color=INK, lw=0.7, ls=":")
    ax.plot(min(periods[0], longest), part["value"], "*", ms=14, c=INK, mfc="gold", zorder=2.5)
    ax.set(xscale="log", xlim=(0.9, longest), xlabel="return period (years)")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylabel(_side_label(part))
    return x, y


def _contours(ax: Axes, result: xr.Dataset) -> tuple[Array, Array]:
    """Draw the joint return period over the first two variables, and return where the years are."""
    parts = [result.isel(of=place) for place in range(result.sizes["of"] - 1)]
    sides = [_span(part) for part in parts[:2]]
    grid = [side.reshape(-1, 1) for side in np.meshgrid(*sides)] + [
        p["value"].values for p in parts[2:]
    ]
    for place, (climate, line) in enumerate(_styles(result).items()):
        chances = [
            stored_hazard(part).chance(values, stored_parameters(part, climate))
            for part, values in zip(parts, grid, strict=True)
        ]
        surface = -np.log10(joint_chance(stored_copula(result, climate), chances).clip(1e-30, 1))
        style = {f"{key}s": value for key, value in line.items()}
        # A third variable can make every point rarer than the usual contours.
        levels = np.floor(surface.min()) + np.arange(1, 4)
        lines = ax.contour(*sides, surface.reshape(_POINTS, -1), levels, linewidths=1.2, **style)
        lines.set_gid(climate)
        sign = stored_hazard(parts[0]).sign
        _label_contours(ax, lines, sign, sides[0][::sign][0], place, line["color"])
    x, y = (part["yearly_value_now"].values.ravel() for part in parts[:2])
    ax.scatter(x, y, 14, INK, linewidths=0, zorder=3)
    ax.plot(parts[0]["value"], parts[1]["value"], "*", ms=14, c=INK, mfc="gold", zorder=2.5)
    held = [
        f"\nwith {_axis_label(part)} as extreme as {in_digits(float(part['value']), '.3g')}"
        for part in parts[2:]
    ]
    ax.set_xlabel("".join([_axis_label(parts[0]), *held]))
    ax.set_ylabel(_side_label(parts[1]))
    return x, y


def _label_contours(ax: Axes, lines: Any, sign: int, mild: float, place: int, colour: str) -> None:
    """Name each contour where it ends on the `mild` side: those of each later `place` further in.

    One that never gets there runs upright, and is named along its length.
    """
    style: dict[str, Any] = {"color": colour, "fontsize": 7, "in_layout": False}
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        if not len(points := path.vertices):
            continue
        end, offset = points[np.argmin(sign * points[:, 0])], (sign * (4 + 46 * place), 2)
        alignment: dict[str, Any] = {"ha": "left" if sign > 0 else "right"}
        if not np.isclose(end[0], mild):
            end, offset = points[np.argmax(points[:, 1])], (0, -4 - 71 * place)
            alignment = {"ha": "right", "va": "top", "rotation": 90}
        name = f"{10**level:,.0f} years" if level <= 6 else f"$10^{{{level:.0f}}}$ years"
        ax.annotate(name, end, offset, textcoords="offset points", **style, **alignment)


def _span(part: xr.Dataset) -> Array:
    """Return values that reach past the years, and further on their extreme side."""
    values, hazard = np.append(part["yearly_value_now"], part["value"]), stored_hazard(part)
    values = values[np.isfinite(values)]
    least, most = values.min(), values.max()
    below, above = (most - least) * np.array([0.15, 0.3])[:: hazard.sign]
    return np.linspace(
        max(least - below, 0 if hazard.has_zeros else -np.inf), most + above, _POINTS
    )


def _legend(ax: Axes, part: xr.Dataset) -> None:
    """Give the event's period in each climate, under the axes."""
    handles = [Line2D([], [], ls="", marker="*", ms=11, c=INK, mfc="gold", label="the event")]
    for climate, line in _styles(part).items():
        period = part["return_period"].sel(climate=climate)
        name = climate if climate in (NOW, THEN) else climate_words(part, climate)
        name = f"{labels.plain(name)}: " if part.sizes["climate"] > 1 else ""
        years = float(estimate(period))
        label = name + ("impossible" if np.isinf(years) else f"{rounded(years)} years")
        if INTERVAL in period.dims:
            lower, _, upper = map(rounded, period.values)
            label += f" ({lower} to {upper})" * (lower != upper)
        handles.append(Line2D([], [], label=labels.wrapped(ax, label, 16), **line))
    place = notes.under_axis(ax)
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "columnspacing": 1}
    # A row that is wider than the axes would make the layout shrink them.
    if (
        ax.legend(handles=handles, ncols=3, **place, **style).get_window_extent().width
        > ax.bbox.width
    ):
        ax.legend(handles=handles, **place, **style)


def _label_years(ax: Axes, result: xr.Dataset, x: Array, y: Array, order: Array) -> None:
    """Write each year, in this order, on a side of its point where it covers nothing."""
    ax.figure.canvas.draw()
    points = ax.transData.transform(np.column_stack([x, y])) * 72 / ax.figure.dpi
    present = np.isfinite(points).all(axis=1)
    taken, half = [Bbox([point - 2, point + 2]) for point in points[present]], np.array([9, 3.5])
    taken += [Bbox(text.get_window_extent().get_points() * 72 / ax.figure.dpi) for text in ax.texts]
    frame = Bbox(ax.bbox.get_points() * 72 / ax.figure.dpi)
    for place in np.argsort(order, kind="stable"):
        year = int(result["year"][place])
        event = year == result.attrs["year"] and _is_observed(result)
        offsets = (half + (7 if event else 2.5)) * np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
        boxes = [
            Bbox([points[place] + offset - half, points[place] + offset + half])
            for offset in offsets
        ]
        covered = [
            box.count_overlaps(taken) + 4 - frame.count_contains(box.corners()) for box in boxes
        ]
        if present[place] and (event or not min(covered)):
            side = covered.index(min(covered))
            taken.append(boxes[side])
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "color": INK}
            style |= {"weight": "bold" if event else "normal", "in_layout": False, "gid": "year"}
            at = x[place], y[place]
            ax.annotate(str(year), at, offsets[side], textcoords="offset points", **style)


def _map(result: xr.Dataset, of: str, ax: Axes, legend: bool) -> Axes:
    ratio = "probability_ratio" in result
    values = (
        result["probability_ratio"] if ratio else result["return_period"].isel(climate=0, drop=True)
    )
    values = values.sel(of=of, drop=True)
    if "region_name" in values.coords and values["region_name"].ndim:
        values = values.assign_coords({REGION: values["region_name"].values})
    field = places.one_field(estimate(values))
    palette = colours.of_levels(_MAPPED, colours.warm(_MAPPED.size + 1), "both")
    if ratio:
        ticks = {1 / step: f"1/{step:g}" for step in _RATIOS[::-1]} | {s: f"{s:g}" for s in _RATIOS}
        palette = colours.of_levels(np.array([*ticks]), colours.diverging(len(_RATIOS)), "both")
        palette = palette._replace(names=[*ticks.values()])
    places.draw(ax, field.clip(max=1e30), palette)  # which would take infinite for missing
    if ratio and INTERVAL in values.dims:
        lower, _, upper = values.transpose(INTERVAL, *field.dims)
        how = places.mark(ax, (lower.drop_vars(INTERVAL) <= 1) & (upper.drop_vars(INTERVAL) >= 1))
        note = f"{how}: the {100 * values.attrs['confidence']:g}% interval includes 1"
        ax.set_xlabel(note, fontsize="small")
    if legend:
        colour_bar(ax, palette, "times as likely now as then" if ratio else "return period (years)")
    what = "Probability ratio" if ratio else "Return period"
    _set_title(ax, what, result, of)
    return ax
