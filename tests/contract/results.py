"""Reading any result as a Dataset of numbers, and comparing two."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xcompound import XCompoundWarning


class Outcome(NamedTuple):
    """What a call returned, its computed `numbers`, and its warnings."""

    result: object
    numbers: xr.Dataset
    warnings: list


def outcome_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", XCompoundWarning)
        result = call()
        numbers = _numbers(result).compute()
    messages = [str(one.message) for one in caught if one.category is XCompoundWarning]
    return Outcome(result, numbers, messages)


def is_labelled(result):
    return isinstance(result, xr.DataArray | xr.Dataset)


def _numbers(result):
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name="values")
    if isinstance(result, xr.Dataset):
        return result
    if isinstance(result, Axes | Figure):
        return _drawn(result if isinstance(result, Figure) else result.figure)
    if isinstance(result, pd.DataFrame):
        return _rows(result)
    if hasattr(result, "paths"):  # of tracks
        return _rows(result.events)
    if hasattr(result, "outcomes"):  # of a summary
        return _rows(result.families)
    return xr.Dataset(
        {
            "values": (
                "row",
                np.concatenate(
                    [np.ravel(pair.parameters) for tree in result.pair_copulas for pair in tree]
                ),
            )
        }
    )


def _rows(table):
    """Sort a table by its labels, with its dates as months, which every calendar has."""
    columns = {}
    for name, column in table.items():
        if len(column) and hasattr(column.iloc[0], "month"):
            columns[name] = [12 * date.year + date.month for date in column]
        elif column.dtype.kind in "fiub":
            columns[name] = column.to_numpy(float)
    table = pd.DataFrame(columns)
    for axis in ("lat", "lon") if "lat_1" in table else ():  # either site of a pair may be first
        table[axis] = table.pop(f"{axis}_1") ** 3 + table.pop(f"{axis}_2") ** 3
    labels = sorted(name for name in table if name.startswith(("lat", "lon", "start")))
    table = table.sort_values(labels or list(table))
    return xr.Dataset({name: ("row", column.to_numpy()) for name, column in table.items()})


def _drawn(figure):
    """Return the values of a figure's curves and points, and the classes of its maps."""
    curves = [[]]
    classes = [[]]
    for ax in figure.axes:
        curves += [np.ravel(line.get_ydata()) for line in ax.lines]
        curves += [[patch.get_window_extent().width] for patch in ax.patches]
        for collection in ax.collections:
            if collection.get_array() is not None:
                classes.append(np.ma.filled(collection.get_array().astype(float), np.nan).ravel())
            else:
                curves += [path.vertices[:, 1] for path in collection.get_paths()]
                curves.append(np.ma.filled(collection.get_offsets()[:, 1].astype(float), np.nan))
    texts = " ".join(text.get_text() for ax in figure.axes for text in ax.texts)
    plt.close(figure)
    drawn = {"curves": ("point", np.sort(np.concatenate(curves).astype(float)))}
    drawn["classes"] = ("cell", np.sort(np.concatenate(classes)))
    return xr.Dataset(drawn, attrs={"texts": texts})


def numeric(numbers):
    return {name: array for name, array in numbers.items() if array.dtype.kind in "fiub"}


def aligned(actual, expected):
    """Return the values of two arrays, in the same order of dimensions and of time."""
    if "time" in expected.indexes and "time" in actual.indexes:
        actual, expected = actual.sortby("time"), expected.sortby("time")
    return actual.transpose(*expected.dims).values.astype(float), expected.values.astype(float)


def assert_same(actual, expected, tolerance=1e-5, names=None):
    """Compare each variable, within a tolerance relative to its values and to their usual size."""
    assert numeric(actual).keys() == numeric(expected).keys()
    for name in names or numeric(expected):
        values, truth = aligned(actual[name], expected[name])
        finite = np.abs(truth[np.isfinite(truth)])
        size = np.median(finite) if finite.size else 0
        np.testing.assert_allclose(values, truth, tolerance, tolerance * size + 1e-12, err_msg=name)


def assert_alike(actual, expected):
    """Compare random draws by their mean and spread."""
    for name, array in numeric(expected).items():
        spread = float(array.std())
        assert abs(float(actual[name].mean() - array.mean())) < 0.15 * spread, name
        assert abs(float(actual[name].std()) / spread - 1) < 0.15, name
