"""Which run continues which, and so which runs make each member of each leaf."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from xcompound.errors import InputError, listing
from xcompound.inputs.ensemble.files import RunFile, natural_order
from xcompound.inputs.products.product import Run
from xcompound.warning import warn

HISTORICAL = "historical"
_SCENARIO = re.compile(r"(rcp|ssp)\d")
# A control run counts years of its own, which are not those before its children's.
_CONTROL = re.compile(r"(?i)control|spinup")
# The parents in CMIP's list of experiments, for files that name none. The first match counts.
_USUAL_PARENTS = {
    r"ssp245-(nat|GHG|aer|stratO3)": r"hist-\1",
    r"ssp245-cov.*": "ssp245",
    r"ssp534-over(-bgc|)": r"ssp585\1",
    r"ssp585-bgc": "hist-bgc",
    r"ssp585-withism": "historical-withism",
    r"rcp\d+-cmip5": "historical-cmip5",
    r"G6(solar|sulfur|SST1)": "ssp585",
    r"esm-ssp534-over|esm-ssp585(ext|-ocn-alk)": "esm-ssp585",
    r"(esm-ssp585-(ocn-alk|ssp126Lu))-(stop|ext)": r"\1",
    r"esm-ssp\d.*": "esm-hist",
    r"esmrcp\d+": "esmHistorical",
    r"(rcp|ssp)\d.*": HISTORICAL,
}


def is_scenario(run: Run) -> bool:
    """Say whether a run is of an RCP or an SSP."""
    return bool(_SCENARIO.match(run.experiment))


def lineages(files: Sequence[RunFile]) -> dict[tuple[str, str], dict[str, list[Run]]]:
    """Return each member's runs, from the earliest to its own, by model and scenario."""
    runs: dict[Run, list[RunFile]] = defaultdict(list)
    for file in files:
        runs[file.run].append(file)
    leaves: dict[tuple[str, str], dict[str, list[Run]]] = defaultdict(dict)
    projected = {run.model for run in runs if is_scenario(run)}
    for run in sorted(runs, key=lambda run: [*map(natural_order, run)]):
        if run.experiment != HISTORICAL or run.model not in projected:
            leaves[run.model, run.experiment][run.member] = _lineage(run, runs)
    used = {run for members in leaves.values() for lineage in members.values() for run in lineage}
    if unused := [f"{run.model} {run.member}" for run in runs if run not in used]:
        warn(f"No scenario continues the historical runs {listing(unused)}, so they are left out.")
    return leaves


def _lineage(run: Run, runs: Mapping[Run, list[RunFile]]) -> list[Run]:
    """Return a run after those of its ancestors that are among the files."""
    lineage = [run]
    while parent := _parent(lineage[0], runs.get(lineage[0], [])):
        if parent in lineage:
            raise InputError(
                f"The run {' '.join(parent)} descends from itself, by its parent_experiment_id. "
                "Correct that attribute."
            )
        if parent not in runs and any(
            (other.model, other.experiment) == (parent.model, parent.experiment) for other in runs
        ):
            warn(
                f"{' '.join(lineage[0])} continues {parent.experiment} {parent.member}, which is "
                "not among the files. Add it, since another member cannot stand in for it."
            )
        lineage.insert(0, parent)
    return [ancestor for ancestor in lineage if ancestor in runs]


def _parent(run: Run, files: Sequence[RunFile]) -> Run | None:
    """Return the run that a run continues: the one that its files name, or else the usual one."""
    provenances = [
        file.provenance for file in files if not _CONTROL.search(file.provenance.parent_experiment)
    ]
    experiments = {provenance.parent_experiment for provenance in provenances}
    experiments -= {"", run.experiment}
    members = {provenance.parent_member for provenance in provenances} - {""}
    for labels in (experiments, members):
        if len(labels) > 1:
            raise InputError(
                f"The files of {' '.join(run)} name the parents {listing(sorted(labels))}, but a "
                "run has one. Correct their attributes, or leave the wrong files out."
            )
    experiment = next(iter(experiments), _usual_parent(run.experiment))
    return Run(run.model, experiment, next(iter(members), run.member)) if experiment else None


def _usual_parent(experiment: str) -> str:
    for pattern, parent in _USUAL_PARENTS.items():
        if match := re.fullmatch(pattern, experiment):
            return match.expand(parent)
    return ""
