"""What each file of an ensemble is, by its header, its name and its folders."""

import os
import re
from collections.abc import Hashable
from typing import NamedTuple

from xcompound.errors import InputError
from xcompound.grid.coordinates import is_named_like_bounds
from xcompound.grid.crs import is_grid_mapping
from xcompound.inputs import products
from xcompound.inputs.archives.formats import open_source
from xcompound.inputs.archives.sources import Path, StorageOptions
from xcompound.inputs.archives.unpacking import unpack
from xcompound.inputs.products.product import MEMBER_LABEL, Provenance, Run


class RunFile(NamedTuple):
    """A file of a run. `version` is that of its ESGF folder, such as "v20190101", or ""."""

    path: str
    run: Run
    provenance: Provenance
    variables: frozenset[Hashable]
    timed: bool
    version: str


def describe_file(path: str, scratch: Path | None, options: StorageOptions) -> RunFile:
    """Read a file's header, and refuse it unless it is of one run."""
    runs: dict[Run | None, Provenance] = {}
    variables: set[Hashable] = set()
    timed = False
    for source in unpack(path, scratch, options):
        for file in open_source(source, options):
            with file.dataset as header:
                name = os.path.basename(source.path if source.label != path else path)
                runs[products.run_of(header.attrs, name)] = products.provenance_of(
                    header.attrs, name
                )
                timed |= "time" in header.variables
                variables |= {
                    key
                    for key, array in header.items()
                    if array.ndim and not is_named_like_bounds(key) and not is_grid_mapping(array)
                }
    run, *other_runs = runs
    if run is None or other_runs:
        raise InputError(
            f"Neither the attributes nor the name of {path} tell of one model, experiment and "
            "member, as those of CMIP and CORDEX do. Leave it out, or unpack it if it is a ZIP."
        )
    return RunFile(path, run, runs[run], frozenset(variables), timed, _version_in(path))


def _version_in(path: str) -> str:
    """Return the version that holds a file, or in CMIP5 holds its variable's folder.

    A short one, such as v2, counts only below a member's folder, since anyone may name one so.
    """
    folders = re.split(r"[/\\]", path)[:-1]
    in_tree = any(MEMBER_LABEL.fullmatch(folder) for folder in folders)
    pattern = r"v\d+" if in_tree else r"v\d{8}"
    return next((folder for folder in folders[:-3:-1] if re.fullmatch(pattern, folder)), "")


def natural_order(label: str) -> str:
    """Return a key by which r2 comes before r10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), label)
