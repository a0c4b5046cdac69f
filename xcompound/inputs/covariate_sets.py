"""One or several covariates by name, and the climates that are given as their values."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.errors import InputError, SettingError, check_choice, listing
from xcompound.inputs.covariate import Covariate, covariate_by_year
from xcompound.kernels import Array
from xcompound.kernels.lanes import is_constant
from xcompound.warning import warn

Covariates: TypeAlias = Covariate | pd.DataFrame | xr.Dataset | Mapping[str, Covariate]
Climate: TypeAlias = float | xr.DataArray | Mapping[str, Any]

COVARIATE_NAME = "covariate_name"
_UNNAMED = "covariate"
_DATE_COLUMNS = ("year", "time", "date")
_WITHIN_YEAR = ("month", "day")
_OF_COLUMNS = re.compile(r"(?i)(variable|covariate|column|predictor|feature)s?(_name)?|dim_\d")
_OF_RUNS = re.compile(r"(?i)model|member|run|scenario|dataset|source|experiment|realization|ens")
_YEARS_FOR_EACH = 5  # of several covariates
_LEAST_OWN_VARIANCE = 1e-4  # the share of a covariate's that the others do not explain


def yearly_covariates(
    covariates: Covariates, years: Array, cells: xr.DataArray | xr.Dataset
) -> dict[str, xr.DataArray]:
    """Return each covariate along these years, or refuse those whose slopes cannot be fitted."""
    by_name = covariates_by_name(covariates)
    yearly = {}
    for name, covariate in by_name.items():
        keyword = "covariate=" if len(by_name) == 1 else f"{name!r} in covariate="
        yearly[name] = covariate_by_year(covariate, years, cells, keyword)
        _check_own_dims(yearly[name], cells, keyword)
        _check_changing(yearly[name], keyword)
    if len(yearly) > 1:
        _check_not_runs(list(yearly), cells)
        _check_distinct(yearly)
    return yearly


def stacked(covariates: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Put covariates along `COVARIATE_NAME`, which comes first."""
    arrays = xr.broadcast(*xr.align(*covariates.values(), join="exact"))
    names = pd.Index(list(covariates), dtype=object, name=COVARIATE_NAME)
    return xr.concat(arrays, names, combine_attrs="drop_conflicts")


def covariates_by_name(covariates: Covariates) -> dict[str, Covariate]:
    """Take a table or a Dataset apart. A column of years or dates labels a table's rows."""
    if isinstance(covariates, pd.DataFrame):
        columns = {str(name).strip().lower(): name for name in covariates}
        dates = [columns[name] for name in _DATE_COLUMNS if name in columns]
        table = covariates.set_index(dates[0]) if dates else covariates
        dates += [columns[name] for name in _WITHIN_YEAR if name in columns]
        named = [(name, column) for name, column in table.items() if name not in dates]
    elif isinstance(covariates, xr.Dataset):
        bounds = [coord.attrs.get("bounds") for coord in covariates.coords.values()]
        named = [(name, array) for name, array in covariates.items() if name not in bounds]
    elif isinstance(covariates, Mapping):
        named = list(covariates.items())
    else:
        name = getattr(covariates, "name", None)
        named = [(_UNNAMED if name is None else name, covariates)]
    names = [str(name) for name, _ in named]
    if not 0 < len(names) == len(set(names)):
        raise SettingError(
            f"covariate= must have one column or variable for each covariate, each with a name of "
            f"its own. Found {listing(names)}."
        )
    return {str(name): covariate for name, covariate in named}


def _check_own_dims(covariate: xr.DataArray, cells: Any, keyword: str) -> None:
    """Catch a dimension that the data lack, if it may hold several covariates."""
    for dim in map(str, covariate.dims[:-1]):
        if dim in cells.dims or covariate.sizes[dim] == 1 or _OF_RUNS.search(dim):
            continue
        finding = (
            f"{keyword} runs along {dim!r}, which the data lack, and that gives a separate fit for "
            f"each of {listing(covariate[dim].values.tolist()):.80}. To fit them together as "
            f"several covariates, pass covariate.to_dataset({dim!r}). For separate fits, rename "
            "the dimension to 'dataset'."
        )
        if _OF_COLUMNS.fullmatch(dim):
            raise InputError(finding)
        warn(finding)


def _check_changing(covariate: xr.DataArray, keyword: str) -> None:
    years = covariate["year"].values
    if is_constant(covariate.values.min(axis=-1), covariate.values.max(axis=-1)).any():
        which = f"One series of {keyword}" if covariate.size > years.size else keyword
        raise InputError(
            f"{which} is the same in every year from {years[0]} to {years[-1]}, so nothing can be "
            "learnt of how the data follow it. Pass one that changes, or none."
        )


def _check_not_runs(names: Sequence[str], cells: xr.DataArray | xr.Dataset) -> None:
    """Refuse a table that has a column for each of the data's models or members."""
    for dim, coord in cells.coords.items():
        if coord.ndim <= 1 and coord.dtype.kind in "OUTiu" and dim != "year":
            labels = {str(label) for label in np.ravel(coord.values)}
            if labels <= set(names) and (coord.ndim or _OF_RUNS.search(str(dim))):
                raise InputError(
                    f"covariate= has a column for each {dim!r} of the data, but all columns would "
                    f"be fitted together. To give each its own, pass a DataArray along {dim!r} and "
                    "'year'."
                )


def _check_distinct(covariates: Mapping[str, xr.DataArray]) -> None:
    """Refuse covariates that the years cannot tell apart."""
    values = stacked(covariates).transpose(..., COVARIATE_NAME, "year").values
    count, years = values.shape[-2:]
    if years < _YEARS_FOR_EACH * (count + 1):
        raise InputError(
            f"covariate= has {listing(covariates):.120}, which are too many for {years} years. "
            "Keep only those that the data follow."
        )
    standard = (values - values.mean(-1, keepdims=True)) / values.std(-1, keepdims=True)
    _, triangle = np.linalg.qr(np.swapaxes(standard, -1, -2))
    own_variances = np.diagonal(triangle, axis1=-2, axis2=-1).reshape(-1, count) ** 2 / years
    names = list(covariates)
    for place in np.flatnonzero(own_variances.min(axis=0) < _LEAST_OWN_VARIANCE):
        raise InputError(
            f"{names[place]!r} in covariate= is a linear function of {listing(names[:place])}, so "
            "their slopes cannot be told apart. Leave it out."
        )


class Climates(NamedTuple):
    """The values of some covariates in each climate, by label, and whether a list was given."""

    values: dict[str, dict[str, Any]]
    listed: bool

    @classmethod
    def parse(cls, setting: Any, names: Sequence[str], keyword: str) -> "Climates":
        """Read one climate, a list of them, a list for each covariate, or climates by name."""
        setting = _as_mapping(setting)
        if _is_by_label(setting, names):
            labels = [str(label) for label in setting]
            climates = [_one_climate(climate, names, keyword) for climate in setting.values()]
        else:
            given = list(setting) if _is_list(setting) else _spread_lists(setting, keyword)
            if given is None:
                return cls({keyword: _one_climate(setting, names, keyword)}, False)
            climates = [_one_climate(climate, names, keyword) for climate in given]
            labels = [_label(climate, names, place) for place, climate in enumerate(climates, 1)]
        if not 0 < len(labels) == len(set(labels) - {"now"}):
            raise SettingError(
                f"{keyword}= must give one or more different climates, none called 'now'. Found "
                f"{listing(labels)}."
            )
        return cls(dict(zip(labels, climates, strict=True)), True)


def _as_mapping(setting: Any) -> Any:
    """Turn a table's row into one climate, and a table's rows into climates by name."""
    if isinstance(setting, pd.Series) and all(isinstance(name, str) for name in setting.index):
        return setting.to_dict()
    if isinstance(setting, pd.DataFrame) and setting.index.is_unique:
        return setting.to_dict("index")
    return setting


def _is_list(setting: Any) -> bool:
    return isinstance(setting, list | tuple | range) or (
        isinstance(setting, np.ndarray) and setting.ndim > 0
    )


def _is_by_label(setting: Any, names: Sequence[str]) -> bool:
    """Tell whether the keys of a mapping name climates, and not covariates."""
    if not (isinstance(setting, Mapping) and setting) or set(map(str, setting)) & set(names):
        return False
    nested = all(isinstance(climate, Mapping | pd.Series) for climate in setting.values())
    return nested or (len(names) == 1 and len(setting) > 1)


def _spread_lists(setting: Any, keyword: str) -> list[dict[str, Any]] | None:
    """Turn a list of values for some covariates into a list of climates, if there is any."""
    if not isinstance(setting, Mapping):
        return None
    lengths = {len(values) for values in setting.values() if _is_list(values)}
    if len(lengths) > 1:
        raise SettingError(
            f"The lists in {keyword}= have the lengths {listing(sorted(lengths))}. Give each "
            "covariate one value, or one for each climate."
        )
    if not lengths:
        return None
    return [
        {name: values[place] if _is_list(values) else values for name, values in setting.items()}
        for place in range(*lengths)
    ]


def _one_climate(setting: Any, names: Sequence[str], keyword: str) -> dict[str, Any]:
    setting = _as_mapping(setting)
    if not (isinstance(setting, Mapping) and setting):
        if len(names) > 1:
            raise SettingError(
                f"With the covariates {listing(names):.120}, {keyword}= must name those that it "
                f"sets, as in {keyword}={{{names[0]!r}: 0}}. Found {setting!r:.60}."
            )
        return {names[0]: setting}
    if list(names) == [_UNNAMED] and len(setting) == 1:
        return dict(zip(names, setting.values(), strict=True))
    for name in setting:
        check_choice(f"{keyword}: covariate", str(name), names)
    return {str(name): value for name, value in setting.items()}


def _label(climate: Mapping[str, Any], names: Sequence[str], place: int) -> str:
    """Name a climate by its values, or by its place in the list if they differ between cells."""
    numbers = {
        name: value.item() if isinstance(value, xr.DataArray) and not value.ndim else value
        for name, value in climate.items()
    }
    if not all(isinstance(number, Real) for number in numbers.values()):
        return f"climate {place}"
    if len(names) == 1:
        return f"{numbers[names[0]]:g}"
    return ", ".join(f"{name}={number:g}" for name, number in numbers.items())
