"""One cell and slot of a fit against its sample: a margin's quantiles, and a pair copula."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.stats import norm

from xcompound.calendars.frequencies import STEPS
from xcompound.copulas.families import FAMILIES, NAMES, Selection
from xcompound.copulas.library import bicop
from xcompound.copulas.stored import structure_of, variable_names, vine_part
from xcompound.copulas.structure import edges
from xcompound.copulas.vine import Traversal, pair_at
from xcompound.diagnostics.vines import pair_copulas
from xcompound.errors import FitError, check_choice
from xcompound.fits.format import part_of
from xcompound.indices.evaluate import Data
from xcompound.kernels import Array
from xcompound.kernels.lanes import pseudo_observations
from xcompound.margins.families import MARGINS
from xcompound.margins.model import margin_model
from xcompound.plot.drawing import colours, labels
from xcompound.plot.drawing.canvas import new_axes
from xcompound.plot.drawing.colours import INK
from xcompound.plot.samples import CellFit
from xcompound.progress import shows_progress
from xcompound.slots.dates import Slot

_SIZE = (4.8, 4.8)
_DENSITIES = (0.01, 0.025, 0.05, 0.1, 0.15, 0.2)


@shows_progress
def qq(
    fit: xr.Dataset,
    data: Data,
    margin: str | None = None,
    *,
    slot: Slot,
    ax: Axes | None = None,
    variables: Mapping[str, Any] | None = None,
) -> Axes:
    """Draw a margin's baseline sample against its fitted quantiles, for one cell and slot.

    The i-th of n values is set against the quantile (i - 0.44) / (n + 0.12) (Gringorten 1963),
    in the units of the variable over its window. With a covariate, the values are those at its
    mean in the baseline.

    Parameters
    ----------
    fit : Dataset
        What ``.compound.fit()`` returns.
    data : Dataset or DataArray
        What the fit was made from. Select one cell from either.
    margin : str, optional
        Such as ``"spi"``. By default the first.
    slot : str, date or int
        The calendar day or month, such as ``"15 July"``, in any form that `at_date` takes.
    ax : Axes, optional
        Where to draw. By default a new figure.
    variables : dict, optional
        Which variable plays a role, as for the index.

    Returns
    -------
    Axes

    Examples
    --------
    >>> cell = ds.isel(lat=0, lon=0)
    >>> cell.compound.fit("smi").compound.plot.qq(cell, "sti", slot="15 July").get_xlabel()
    'Fitted normal quantile (degC)'
    """
    cell = CellFit.select(fit, data, variables)
    if not cell.margins:
        raise FitError(f"A fit of {fit.attrs['index']} has no margins. Draw each index's own fit.")
    margin = next(iter(cell.margins)) if margin is None else margin
    check_choice("margin", margin, cell.margins)
    slot, (variable, window) = cell.label(slot), cell.margins[margin]
    variable, due, _ = cell.margin_input(margin, variable, window)
    part = cell.fitted(part_of(cell.saved, margin), slot)
    sample = cell.sample(variable, slot, due)
    values = np.sort(sample.values[np.isfinite(sample.values)])

    positions = (np.arange(1, values.size + 1) - 0.44) / (values.size + 0.12)
    lane = {name: part[name].values[..., None] for name in ("family", "parameters")}
    quantiles = margin_model(cell.settings, margin).inverse(lane, norm.ppf(positions)[:, None])
    units = part["parameters"].attrs.get("input_units", "")

    ax = new_axes(ax, _SIZE)
    ax.scatter(quantiles[:, 0], values, 22, INK, zorder=2)
    ends = min(*ax.get_xlim(), *ax.get_ylim()), max(*ax.get_xlim(), *ax.get_ylim())
    ax.plot(ends, ends, color=colours.FAINT, zorder=1)
    ax.set(xlim=ends, ylim=ends, aspect="equal")
    steps = STEPS[fit.attrs["frequency"]].unit
    over = f"{window.length}-{steps} {window.how}" if window.length > 1 else "value"
    suffix = f" ({labels.plain(units)})" if units not in ("", "1") else ""
    ax.set_xlabel(f"Fitted {list(MARGINS)[int(part['family'])]} quantile{suffix}")
    ax.set_ylabel(f"{'Detrended' if cell.climate else 'Observed'} {over}{suffix}")
    name = labels.short_name(variable.name if margin == "margin" else margin)
    labels.set_title(ax, f"Margin of {name}, {values.size} values", *_about(fit, sample))
    return ax


@shows_progress
def copula(
    fit: xr.Dataset,
    data: Data,
    edge: str | int = 0,
    *,
    slot: Slot,
    ax: Axes | None = None,
    variables: Mapping[str, Any] | None = None,
) -> Axes:
    """Draw the contours of a pair copula over the points it was fitted to, for one cell and slot.

    Both axes are dimensionless normal scores z = Φ⁻¹(u), on which the density is
    c(u₁, u₂) φ(z₁) φ(z₂), and independence gives circles. The points are the baseline's ranks,
    or beyond a vine's first tree their conditional probabilities. Dry and hot is bottom left.

    Parameters
    ----------
    fit : Dataset
        A fit of several variables.
    data : Dataset, or list of DataArray
        What the fit was made from. Select one cell from either.
    edge : str or int
        The pair, by a label such as ``"spi,-sti"`` or by its position.
    slot, ax, variables
        As for `qq`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> cell = ds.isel(lat=0, lon=0)
    >>> cell.compound.fit("scdhi").compound.plot.copula(cell, slot="15 July").get_ylabel()
    '−STI (normal score)'
    """
    vine_part(fit)
    cell = CellFit.select(fit, data, variables)
    slot = cell.label(slot)
    part = cell.fitted(vine_part(cell.saved), slot)
    names = variable_names(part)
    known = structure_of(part).labels(names)
    check_choice("edge", edge, [*known, *range(len(known))])
    number = known.index(edge) if isinstance(edge, str) else edge
    own = part.isel(edge=number)
    chosen = bicop(NAMES[int(own["family"])], int(own["rotation"]), own["parameters"].values)

    samples = [cell.sample(index, slot) for index in cell.joined]
    rows = np.column_stack(samples)
    ranks = pseudo_observations(np.ascontiguousarray(rows[np.isfinite(rows).all(axis=1)]))
    points, (*given, first, second) = _edge_scores(part, number, ranks)

    ax = new_axes(ax, _SIZE)
    reach = max(3, 1.05 * np.abs(points).max(initial=0))
    z = np.stack(np.meshgrid(*[np.linspace(-reach, reach, 121)] * 2), axis=-1)
    density = chosen.pdf(norm.cdf(z).reshape(-1, 2)).reshape(z.shape[:2]) * norm.pdf(z).prod(-1)
    lines = ax.contour(z[..., 0], z[..., 1], density, _DENSITIES, colors="#4477aa", linewidths=0.9)
    ax.clabel(lines, list(lines.levels)[:3], fmt="%g", fontsize="x-small")
    ax.scatter(points[0], points[1], s=22, c=INK, zorder=3)
    others = ", ".join(labels.short_name(names[n]) for n in sorted(given))
    condition = others and f" given {others}"
    x, y = (f"{labels.short_name(names[n])}{condition} (normal score)" for n in (first, second))
    ax.set(xlabel=x, ylabel=y, aspect="equal")
    labels.set_title(ax, _describe(own, chosen), *_about(fit, samples[0]))
    return ax


def _about(fit: xr.Dataset, sample: xr.DataArray) -> list[str]:
    return [labels.fitted(fit), labels.selection(sample)]


def _edge_scores(part: xr.Dataset, number: int, ranks: Array) -> tuple[Array, list[int]]:
    """Return the normal scores that an edge joins, and its variables: those given, then the two."""
    (order, partners), lane = structure_of(part), pair_copulas(part)
    keys = edges(len(order))
    copulas = {key: pair_at(lane, k) for k, key in enumerate(keys)}
    by_lane = dict(zip(keys, np.array(partners)[:, None], strict=True))
    walk = Traversal(by_lane, copulas, Selection(NAMES))
    for place, variable in enumerate(order):
        walk.forward(place, ranks[:, variable, None].copy(), place)
    tree, place = keys[number]
    places = [*(walk.partners[level, place].item() for level in range(tree + 1)), place]
    scores = norm.ppf([walk.partner(tree, place), walk.own[tree, place]])
    return scores[..., 0], [order[k] for k in places]


def _describe(edge: xr.Dataset, chosen: Any) -> str:
    name, rotation = NAMES[int(edge["family"])], int(edge["rotation"])
    if not FAMILIES[name].parameters:
        return "Independence"
    parameters = ", ".join(f"{value:.3g}" for value in chosen.parameters.ravel())
    turned = f" rotated {rotation}°" if rotation else ""
    text = f"{labels.sentence(name)} copula{turned}, θ = {parameters}, τ = {chosen.tau:.2f}"
    return text.replace("-", "−")
