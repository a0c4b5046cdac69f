"""Choosing among the versions, grids and domains in which an archive holds the same run."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

from xcompound.errors import listing
from xcompound.inputs.ensemble.files import RunFile, natural_order
from xcompound.warning import warn

_NATIVE_GRID = "gn"


def with_domains_apart(files: Sequence[RunFile]) -> list[RunFile]:
    """Add the domain to the name of each regional model that has several."""
    renamed: dict[str, RunFile] = {}
    for model, of_model in _grouped(files, lambda file: file.run.model).items():
        domains = sorted({file.provenance.domain for file in of_model if file.timed} - {""})
        if len(domains) < 2:
            continue
        warn(f"{model!r} has the domains {listing(domains)}, so each is added to its name.")
        for file in of_model:
            run = file.run._replace(model=f"{model}_{file.provenance.domain}".rstrip("_"))
            renamed[file.path] = file._replace(run=run)
    return [renamed.get(file.path, file) for file in files]


def latest_versions(files: Sequence[RunFile]) -> list[RunFile]:
    """Drop the files of each dataset that a later version supersedes, and say so."""
    dropped: set[str] = set()
    choices = []
    datasets = _grouped(files, lambda file: (file.run, file.variables, _edition(file), file.timed))
    for dataset in datasets.values():
        versions = sorted({file.version for file in dataset} - {""}, key=natural_order)
        if not versions:
            continue
        *older, latest = versions
        names = {os.path.basename(file.path) for file in dataset if file.version}
        # Mirrors hold the same files again outside the versions, as in a folder "latest".
        dropped |= {
            file.path
            for file in dataset
            if file.version in older or (not file.version and os.path.basename(file.path) in names)
        }
        if older:
            choices.append(f"{latest} and not {', '.join(older)} for {_label(dataset[0])}")
    if choices:
        warn(f"The latest version is used: {'; '.join(choices)}. For another, name its files.")
    return [file for file in files if file.path not in dropped]


def one_edition(timed: Sequence[RunFile], leaf: str) -> list[RunFile]:
    """Keep each variable of each run on one grid, and from one version of its regional model.

    The one that has most of the leaf's runs and variables is preferred, then the model's latest
    version, and then the native grid.
    """
    datasets = _grouped(timed, lambda file: (file.run, file.variables)).values()
    counts = Counter(edition for dataset in datasets for edition in set(map(_edition, dataset)))

    def merit(file: RunFile) -> tuple[int, str, bool]:
        version = natural_order(file.provenance.model_version)
        return counts[_edition(file)], version, file.provenance.grid == _NATIVE_GRID

    kept = []
    passed_over = set()
    for dataset in datasets:
        best = _edition(max(sorted(dataset, key=_edition), key=merit))
        kept += [file for file in dataset if _edition(file) in (best, "")]
        passed_over |= {
            (best, other) for other in map(_edition, dataset) if other not in (best, "")
        }
    for best, other in sorted(passed_over):
        warn(f"In {leaf!r}, {best} is used, and not {other}. For that, name only its files.")
    return kept


def fixed_fields_for(timed: Sequence[RunFile], fixed: Sequence[RunFile], leaf: str) -> list[str]:
    """Return the files of the model's fixed fields that may lie on a leaf's cells."""
    grids = {file.provenance.grid for file in timed}
    domains = {file.provenance.domain for file in timed}
    at_sea = any(file.provenance.ocean for file in timed)
    of_model = [file for file in fixed if file.run.model == timed[0].run.model]
    kept = []
    for field in _grouped(of_model, lambda file: file.variables).values():
        possible = [
            file
            for file in field
            if at_sea or not file.provenance.ocean
            if "" in domains or file.provenance.domain in {"", *domains}
        ]
        if not possible:
            warn(f"In {leaf!r}, {_label(field[0])} is left out, since it is on another grid.")
        kept += [file for file in possible if file.provenance.grid in grids] or possible
    return [file.path for file in kept]


def _edition(file: RunFile) -> str:
    """Name a file's grid and the version of its regional model, as far as it has them."""
    labels = {"the grid": file.provenance.grid, "the version": file.provenance.model_version}
    return " and ".join(f"{kind} {label!r}" for kind, label in labels.items() if label)


def _label(file: RunFile) -> str:
    return f"{listing(sorted(file.variables, key=str))} of {' '.join(file.run)}"


def _grouped(
    files: Iterable[RunFile], key: Callable[[RunFile], Hashable]
) -> dict[Hashable, list[RunFile]]:
    groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    return groups
