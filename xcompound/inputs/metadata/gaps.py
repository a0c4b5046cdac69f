"""What marks a gap: the file's own declarations, NetCDF's default fills, and impossible values."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcompound.calendars.frequencies import STEPS
from xcompound.chunking.tiles import map_values
from xcompound.errors import InputError
from xcompound.inputs.units import route_of
from xcompound.inputs.vocabulary import FLOWS, ROLES
from xcompound.kernels import Array
from xcompound.warning import WarnOnce

# Attributes that describe the stored values, and are wrong once those are converted.
DECLARATIONS = ("valid_range", "valid_min", "valid_max", "actual_range", "missing_value")

# The physically possible range of a daily value, in working units. The limits lie well beyond the
# records and what models give. Where possible, they exclude the gap marks ±99, ±99.9 and ±999.
_POSSIBLE: dict[str, tuple[float, float]] = {
    "pr": (-1, 2500),
    "pet": (-90, 90),
    **dict.fromkeys(("tas", "tasmax", "tasmin", "tdps"), (-98, 98)),
    "hurs": (-0.05, 3),
    "huss": (-0.001, 0.1),
    "sfcWind": (-0.1, 90),
    **dict.fromkeys(("uas", "vas"), (-90, 90)),
    "ps": (25, 115),
    "orog": (-500, 9000),
    **dict.fromkeys(("rss", "rsds", "rlds"), (-2, 78)),
    "rls": (-45, 45),
    "sund": (-0.1, 25),
    "soil_moisture": (-0.05, 1.5),
}
_WETTEST_MONTH = 9500.0  # mm; the record is 9,300
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_USUAL_MARKS = np.array([0, -32768, -32767, 32767, 65535, *_NINES, *(-nines for nines in _NINES)])
_HUGE = 1e15  # larger values mark gaps in any units
_UNWRITTEN = 9e36  # just below NetCDF's default fill for floats
# So many distinct impossible values are not marks for gaps, but data in other units.
_FEWEST_DISTINCT = 20
_ANYTHING = (-np.inf, np.inf)


class Declared(NamedTuple):
    """A variable's valid range, marks that are not yet decoded, and its type's default fill.

    All are unpacked. `quantum` is the step between packed values, or 0.
    """

    valid: tuple[float, float] = _ANYTHING
    marks: tuple[float, ...] = ()
    fill: float | None = None
    quantum: float = 0


def declared_gaps(variable: xr.Variable) -> Declared:
    """Read what CF (section 2.5.1) and NetCDF take for missing, and xarray does not."""
    attrs = variable.attrs
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    scale = float(np.ravel(encoding.get("scale_factor", 1))[0])
    offset = float(np.ravel(encoding.get("add_offset", 0))[0])
    unsigned = str(encoding.get("_Unsigned")).lower() == "true"
    wrap = 2 ** (8 * stored.itemsize) if unsigned else 0
    quantum = abs(scale) if stored.kind in "iu" and "scale_factor" in encoding else 0

    def unpacked(code: float) -> float:
        return (code + wrap * (code < 0)) * scale + offset

    ends = _numbers(attrs.get("valid_range"))
    if ends.size != 2:
        low, high = (_numbers(attrs.get(key)) for key in ("valid_min", "valid_max"))
        as_stored = (
            np.concatenate([low, high]) if low.size and high.size else max(low, high, key=len)
        )
        ends = np.array([low[0] if low.size else -np.inf, high[0] if high.size else np.inf])
    else:
        as_stored = ends
    valid = ends.astype(float).tolist()
    # The range is in packed values, unless it is of the unpacked type.
    if as_stored.dtype.kind in "iu" or stored.kind == "f":
        valid = [unpacked(end) if np.isfinite(end) else end * scale for end in valid]
        valid = valid[:: -1 if scale < 0 else 1]
    slack = [_tolerance(end, quantum) for end in valid]
    widened = (valid[0] - slack[0], valid[1] + slack[1]) if valid[0] < valid[1] else _ANYTHING
    marks = [_numbers(attrs.get(key)).tolist() for key in ("_FillValue", "missing_value")]
    fill = None
    # A signed type's default fill would lie amid the unsigned values.
    has_default = stored.kind in "iu" and not unsigned
    if has_default and encoding.get("_FillValue", attrs.get("_FillValue")) is None:
        fill = unpacked(_default_fill(stored))
    return Declared(widened, tuple(marks[0] + marks[1]), fill, quantum)


def _tolerance(value: float, quantum: float) -> float:
    """Return how far packing or single precision may have moved a value."""
    return max(0.5 * quantum, 1e-6 * abs(value))


def _numbers(value: Any) -> Array:
    array = np.ravel([] if value is None else value)
    return array if array.dtype.kind in "fiu" else np.empty(0)


def _default_fill(dtype: np.dtype[Any]) -> float:
    """Return the value that NetCDF writes for integers that were never set."""
    limits = np.iinfo(dtype)
    inset = 1 if dtype.itemsize == 8 else 0
    return float(limits.max - inset if dtype.kind == "u" else limits.min + 1 + inset)


@dataclass(frozen=True)
class Gaps:
    """All that marks a gap in one variable, in its own units.

    Values outside `possible` cannot be weather. `marks`, such as 999.9 mm, are taken as gaps even
    where they lie within that range.
    """

    name: Hashable
    units: str
    role: str | None
    declared: Declared
    possible: tuple[float, float] = (-_UNWRITTEN, _UNWRITTEN)
    marks: tuple[float, ...] = ()

    def mask(self, values: Array, *, strict: bool = False) -> tuple[Array, Array]:
        """Return floats with the gaps missing, and the values of the gaps that were undeclared.

        If many values are impossible, the units are probably wrong. Such values are left as they
        are, or refused with `strict`.
        """
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        least = float(np.fmin.reduce(values, axis=None, initial=np.inf))
        most = float(np.fmax.reduce(values, axis=None, initial=-np.inf))
        valid, declared_marks, fill, quantum = self.declared

        def equal(wanted: tuple[float, ...]) -> Any:
            near = [(mark, _tolerance(mark, quantum)) for mark in wanted]
            near = [
                (mark, tolerance)
                for mark, tolerance in near
                if least - tolerance <= mark <= most + tolerance
            ]
            return sum((np.abs(values - mark) <= tolerance for mark, tolerance in near), np.False_)

        def outside(ends: tuple[float, float]) -> Any:
            within = ends[0] <= least and most <= ends[1]
            return np.False_ if within else (values < ends[0]) | (values > ends[1])

        declared = outside(valid) | equal(declared_marks)
        filled = equal(() if fill is None else (fill,))
        marked = equal(self.marks)
        suspect = (outside(self.possible) | marked) & ~declared & ~filled
        if not (declared | filled | suspect).any():
            return values, np.empty(0)
        if declared.any():
            self._check_range(values, declared)
        if suspect.any():
            suspect = self._gaps_among(values, suspect, marked, declared | filled, strict)
        undeclared = np.broadcast_to((filled | suspect) & ~declared, values.shape)
        return np.where(declared | undeclared, np.nan, values), values[undeclared]

    def marks_only(self) -> "Gaps":
        """Return gaps with no physical range, for data that may be anomalies or long sums."""
        low = min(self.possible[0], 0)
        high = max(self.possible[1], 100)
        usual = [mark for mark in _USUAL_MARKS.tolist() if self.role and not low <= mark <= high]
        return replace(self, possible=(-_HUGE, _HUGE), marks=(*self.marks, *usual))

    def _check_range(self, values: Array, declared: Array) -> None:
        """Refuse a valid range that excludes nearly all values, as after a change of units."""
        mostly = np.count_nonzero(declared) > 0.9 * np.count_nonzero(np.isfinite(values))
        if mostly and np.unique(values[declared][:10_000]).size >= _FEWEST_DISTINCT:
            low, high = self.declared.valid
            raise InputError(
                f"Nearly all values of {self.name!r} lie outside its valid range, {low:.4g} to "
                f"{high:.4g}. If they have been converted, delete its attributes valid_range, "
                "valid_min and valid_max."
            )

    def _gaps_among(
        self, values: Array, suspect: Array, marked: Any, missing: Any, strict: bool
    ) -> Array:
        """Say which of the `suspect` values, which are impossible or `marked`, are gaps.

        They all are, unless many of them are no usual marks. The units are then probably wrong,
        and only the marks beyond the range of those values are gaps. `missing` values are ignored.
        """
        suspects = values[suspect]
        is_mark = (np.abs(suspects) >= _HUGE) | np.broadcast_to(marked, values.shape)[suspect]
        for mark in _USUAL_MARKS:
            is_mark |= np.abs(suspects - mark) <= _tolerance(mark, self.declared.quantum)
        unexplained = suspects[~is_mark]
        present = np.count_nonzero(~np.isnan(values) & ~missing) - np.count_nonzero(is_mark)
        distinct = np.unique(unexplained[:: unexplained.size // 10_000 + 1]).size
        if distinct >= _FEWEST_DISTINCT:
            nonzero = present - np.count_nonzero((values == 0) & ~suspect & ~missing)
            wrong_units = 10 * unexplained.size > nonzero
        else:  # a few negative values are marks, however often they occur
            telling = unexplained if distinct > 3 else unexplained > 0
            wrong_units = 2 * np.count_nonzero(telling) > present
        if not wrong_units:
            # Zeros with nothing else may be gaps or data, so they are kept for a later check.
            return suspect if present or strict else suspect & (values != 0)
        if strict and self.role:
            raise mislabelled(self.name, self.units, float(np.median(unexplained)), self.role)
        beyond = (values < min(unexplained.min(), 0)) | (values > max(unexplained.max(), 0))
        return np.asarray(suspect & beyond)

    def report(self, undeclared: Array, warn: Callable[[str], None], *, whole: bool) -> None:
        """Warn of undeclared gaps, which were counted in the `whole` variable or in one chunk."""
        if not undeclared.size:
            return
        shown = ", ".join(f"{value:.6g}" for value in np.unique(undeclared[:1000])[:3])
        quantity = ROLES[self.role].description if self.role else "data"
        where = "" if whole else " in one chunk alone"
        count = f"{undeclared.size:,} value{'s' * (undeclared.size > 1)}"
        warn(
            f"{count} of {self.name!r}{where} ({shown}) cannot be {quantity}: taken as missing. "
            "If they mark gaps, declare them as missing_value; if not, correct them or their units."
        )


def mislabelled(name: Hashable, units: str, typical: float, role: str) -> InputError:
    """Return the error for values that are impossible in their stated units."""
    return InputError(
        f"{name!r} is labelled {units!r}, but has many values like {typical:.4g}: not possible for "
        f"{ROLES[role].description}. Correct ds[{name!r}].attrs['units'], or the values."
    )


@cache
def gaps_of(
    name: Hashable, units: str, role: str | None, declared: Declared, step: str, upward: bool
) -> Gaps:
    """Return the gaps of a variable in a role, whose `step` is a frequency or shorter."""
    if role is None:
        return Gaps(name, units, role, declared)
    quantity = ROLES[role].quantity
    signed = role in ("rls", "orog", "uas", "vas") or upward
    negative_marks = () if signed else tuple(-float(nines) for nines in _NINES)
    most_days = STEPS[step].lengths[1] if step in STEPS else 1
    route = route_of(units, quantity, per_step=most_days > 1)
    if route is None:  # in unknown units, only the usual marks can be told from data
        loose = (-1, _HUGE) if role in ("pr", "soil_moisture") else (-_HUGE, _HUGE)
        high_marks = () if role == "soil_moisture" else (999.9, 9999.0, 9999.9, 99999.0)
        return Gaps(
            name, units, role, declared, loose, (*negative_marks, -32767.0, -32768.0, *high_marks)
        )
    low, high = _POSSIBLE[role]
    if quantity in FLOWS and most_days > 1:  # a total or a mean
        high = min(most_days * high, _WETTEST_MONTH)
        if signed:
            low = -high if upward else most_days * low
    elif (
        quantity in FLOWS and step != "daily" and route.rate
    ):  # an hour's rate can exceed any day's
        high *= 24 if quantity == "water" else 2
    possible = (low - route.offset) / route.scale, (high - route.offset) / route.scale
    if quantity == "temperature" and route.scale < 0.5:  # -99 tenths of a degree are weather
        negative_marks = ()
    rain_marks = (999.9 / route.scale,) if role == "pr" and step == "daily" else ()
    return Gaps(name, units, role, declared, possible, negative_marks + rain_marks)


def without_gaps(array: xr.DataArray, gaps: Gaps, *, strict: bool = False) -> xr.DataArray:
    """Return an array with its gaps missing. Computing it warns of those that were undeclared."""
    whole = not array.chunks or all(len(sizes) == 1 for sizes in array.chunks)
    warn = WarnOnce(f"gaps in {array.name}")
    mask = partial(_masked, gaps=gaps, warn=warn, whole=whole, strict=strict)
    result = map_values(mask, array, np.result_type(array.dtype, np.float32))
    result.attrs = {key: value for key, value in array.attrs.items() if key not in DECLARATIONS}
    return result


def _masked(values: Array, *, gaps: Gaps, warn: WarnOnce, whole: bool, strict: bool) -> Array:
    masked, undeclared = gaps.mask(np.asarray(values), strict=strict)
    gaps.report(undeclared, warn, whole=whole)
    return masked
