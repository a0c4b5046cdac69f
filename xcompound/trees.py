"""Applying a function of Datasets to each leaf of a tree, such as the runs of an ensemble."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xcompound.errors import InputError, XCompoundError, listing
from xcompound.progress import Tracked


def leaves_of(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """Return a tree's Datasets by their paths, without the fits that a store keeps below them."""
    if tree.data_vars and not tree.children:
        return {".": tree.to_dataset()}
    found: dict[str, xr.Dataset] = {}
    for name, child in tree.children.items():
        below = {".": child.to_dataset()} if _is_run(child) else leaves_of(child)
        found |= {f"{name}/{path}".removesuffix("/."): data for path, data in below.items()}
    return found


def _is_run(node: xr.DataTree) -> bool:
    return bool(node.data_vars) and node.children.keys() <= {"fit"}


def argument_for(path: str, name: str, value: Any) -> Any:
    """Return an argument for one leaf: of a tree, the leaf at the same path."""
    if not isinstance(value, xr.DataTree):
        return value
    own = leaves_of(value)
    if path not in own:
        raise InputError(f"{name}= has the leaves {listing(own)}, but not {path!r}. Add it.")
    return own[path]


def map_leaves(
    function: Callable[..., xr.Dataset | xr.DataArray],
    tree: xr.DataTree,
    /,
    *args: Any,
    **kwargs: Any,
) -> xr.DataTree:
    """Return the tree of a function's results. An error says which leaf it is about."""
    if not (leaves := leaves_of(tree)):
        raise InputError("The tree holds no data. Open the runs with xcompound.open_ensemble().")
    results = {}
    for path, data in Tracked(leaves.items()):
        try:
            own = {name: argument_for(path, name, value) for name, value in kwargs.items()}
            result = function(data, *args, **own)
        except XCompoundError as error:
            raise type(error)(f"In {path!r}: {error}") from error
        results[path] = result.to_dataset() if isinstance(result, xr.DataArray) else result
    return xr.DataTree.from_dict(results)
