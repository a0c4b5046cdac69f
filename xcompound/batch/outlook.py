"""From a finished store's fits and the latest weather to a published outlook."""

import json
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from xcompound import outlooks
from xcompound.batch.exports import CSV, export_of
from xcompound.batch.names import TIME
from xcompound.batch.origin import Origin
from xcompound.batch.request import Inputs, stored_request
from xcompound.batch.runner import check_output
from xcompound.batch.scheduling.progress import ProgressPrinter
from xcompound.batch.scheduling.workers import Workers
from xcompound.batch.stores import ownership, publishing, skeleton, store, workspace
from xcompound.batch.stores.arrays import write_blocks
from xcompound.batch.stores.conventions import CONVENTIONS, describe
from xcompound.batch.stores.locks import locked
from xcompound.batch.stores.scratch import Scratch
from xcompound.batch.stores.skeleton import ZarrFormat
from xcompound.batch.updating import as_before
from xcompound.errors import SettingError, XCompoundError, check_choice, listing
from xcompound.inputs.forecasts import OBSERVED_SHARE
from xcompound.inputs.months import aggregate_by_role
from xcompound.inputs.roles import parse_variables
from xcompound.inputs.seasonal.opening import open_forecast
from xcompound.inputs.vocabulary import ORIGINAL
from xcompound.outlooks.gains import HAS_SKILL, with_skill
from xcompound.storage import places, urls
from xcompound.storage.places import Place
from xcompound.storage.protocols import StorageOptions
from xcompound.version import __version__

RECORD_ATTRIBUTE = "xcompound_outlook"


@dataclass(frozen=True)
class Question:
    """What is asked of a store's index.

    `ahead` and `chances` hold keywords of `outlook` and of `chances`; without any of the latter,
    the answer is the members. `models` has the files and the keywords of `open_forecast`, for
    "forecast" and "hindcast".
    """

    index: str | None
    ahead: Mapping[str, Any]
    chances: Mapping[str, Any] = field(default_factory=dict)
    models: Mapping[str, tuple[Sequence[str], Mapping[str, Any]]] = field(default_factory=dict)
    skill: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)


def write_outlook(
    source: str,
    inputs: Inputs,
    output: str,
    question: Question,
    *,
    overwrite: bool = False,
    zarr_format: ZarrFormat | None = None,
) -> xr.DataArray:
    """Write the outlook of an index of the store `source`, and return it lazily.

    The output exists only once it is whole, and replaces nothing but an earlier outlook.
    """
    options = inputs.storage_options
    urls.check_options(options)
    with urls.keeping_secrets(options), ExitStack() as stack:
        target = urls.as_place("output", output, options)
        check_output(target, zarr_format)
        try:
            target = stack.enter_context(locked(target, ProgressPrinter(True).say))
            _check_place(target, overwrite)
            _check_no_run(target)
            unpacked = stack.enter_context(Scratch.choose(None, target, None).unpacking(False))
            fitted = urls.as_place("The store", source, options)
            answer, files = _answer(fitted, inputs, question, target, unpacked, options)
            _publish(answer, files, target, zarr_format or 3, overwrite)
        except Exception as error:
            if not urls.is_storage_error(error):
                raise
            raise XCompoundError(f"Writing {target} failed: {error}. Run it again.") from error
    return answer


def _answer(
    source: Place,
    inputs: Inputs,
    question: Question,
    target: Place,
    unpacked: Path,
    storage_options: StorageOptions,
) -> tuple[xr.DataArray, Origin]:
    """Return the lazy answer, and the files of the weather."""
    record = store.read_record(source)
    if record is None or not record["fits"]:
        raise SettingError(
            f"{source} is not a finished store with its fits. Make one with `xcompound run`, as "
            ".zarr or .nc, and without --no-save-fit."
        )
    label = _label(question.index, record, source)
    inputs = as_before(inputs, record["options"], source)
    of_index = record | {"settings": {label: record["settings"][label]}}
    settings = stored_request(None, inputs.shared(question.settings), of_index, source)[label]
    name = settings.pop("name")
    weather, _, files = inputs.open(target, unpacked, Workers.find(None, None).spare, None)
    if step := inputs.options.get("step"):
        weather = aggregate_by_role(weather, step, [settings.get("variables")])
    read = partial(open_forecast, scratch=unpacked, storage_options=storage_options)
    models: dict[str, Any] = {
        kind: _open_model(partial(read, paths, **keywords), keywords, inputs)
        for kind, (paths, keywords) in question.models.items()
    }
    answer = outlooks.outlook(weather, name, **question.ahead, **models, **settings).rename(label)
    if question.skill:
        replayed = {key: value for key, value in question.ahead.items() if key != "issued"}
        hindcast = models.get("hindcast")
        scores = outlooks.skill(
            weather, name, hindcast=hindcast, by="month", **replayed, **settings
        )
        answer = with_skill(answer, scores)
    if question.chances:
        answer = outlooks.chances(answer, **question.chances).rename(f"{label}_chance")
    return answer, files


def _open_model(
    read: Callable[..., xr.Dataset], keywords: Mapping[str, Any], observed: Inputs
) -> xr.Dataset:
    """Open a model's files. A role that they lack goes to the observed variable's namesake."""
    model = read()
    chosen = parse_variables(keywords.get("variables"))
    unassigned = {array.attrs.get(ORIGINAL, name) for name, array in model.items()}
    unassigned = unassigned.difference(*chosen.values())
    inherited = {
        role: names
        for role, names in parse_variables(observed.options.get("variables")).items()
        if role not in model and role not in chosen and unassigned.issuperset(names)
    }
    return read(variables=inherited | chosen) if inherited else model


def _label(index: str | None, record: Mapping[str, Any], source: Place) -> str:
    labels = list(record["settings"])
    if index is None and len(labels) > 1:
        raise SettingError(
            f"{source} holds {listing(labels)}, and an outlook is of one. Name it with --index."
        )
    label = labels[0] if index is None else index.replace(":", "_")
    check_choice("--index", label, labels)
    return label


def _publish(
    answer: xr.DataArray, weather: Origin, target: Place, zarr_format: ZarrFormat, overwrite: bool
) -> None:
    name = str(answer.name)
    _check_format(answer, target)
    tile = {str(dim): max(sizes) for dim, sizes in answer.chunk().chunksizes.items()}
    tile = {dim: size for dim, size in tile.items() if dim not in (TIME, "member", "category")}
    answer = answer.chunk({dim: tile.get(str(dim), -1) for dim in answer.dims})
    answer = answer.assign_coords(answer.coords.to_dataset().compute().coords)
    result = describe(answer.to_dataset(), answer.coords.to_dataset())
    files = skeleton.lay_out({"": result}, tile, zarr_format)
    record = {"settings": [name], "fits": [], "zarr_format": zarr_format}
    attrs = {
        "Conventions": CONVENTIONS,
        "title": f"Outlook: {name}",
        "source": f"xcompound {__version__}",
        "history": f"xcompound {__version__}: outlook",
        RECORD_ATTRIBUTE: json.dumps(record),
    }
    skeleton.consolidate(files, attrs)
    root = workspace.workspace_of(target)
    try:
        folder = workspace.claim(root, {"outlook": uuid.uuid4().hex})  # it is never resumed
        with weather.unchanged():
            chunks = write_blocks(result[name], files, folder)
        publishing.publish(folder, target, chunks, files, partial(_check_place, target, overwrite))
        publishing.tidy(target)
    finally:
        places.check_lock(root)
        workspace.discard(root)


def _check_format(answer: xr.DataArray, target: Place) -> None:
    if not (export := export_of(target.name)):
        return
    has_more = {"member", "category", HAS_SKILL} & set(answer.coords)
    if export.name == "GeoTIFF" and has_more:
        raise SettingError(
            "A GeoTIFF has a band for each step, and no room for members, categories or skill. "
            "Give --threshold without --skill, or end the output in .zarr, .nc, .csv or .parquet."
        )
    export.check(answer.to_dataset())


def _check_place(target: Place, overwrite: bool) -> None:
    """Refuse an output that holds anything but an outlook that is to be replaced."""
    is_file = isinstance(target, Path) and target.is_file()
    record = None
    if isinstance(target, Path) and is_file and export_of(target.name) is CSV:
        is_outlook = _is_outlooks_csv(target)
    else:
        record = json.loads((store.attributes_at(target) or {}).get(RECORD_ATTRIBUTE, "null"))
        is_outlook = record is not None
    if not is_outlook:
        try:
            publishing.check_free(target)
        except SettingError:
            raise SettingError(
                f"{target} exists, and is not an outlook. Choose another output: --overwrite "
                "replaces only what `xcompound outlook` has written."
            ) from None
    elif not overwrite:
        raise SettingError(f"{target} exists. Choose another output, or give --overwrite.")
    elif record:
        ownership.check_nothing_added(target, record)


def _is_outlooks_csv(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.readline(10_000).decode(errors="replace").split(",")
    return header[0] == TIME and {"lead", OBSERVED_SHARE, "issued"} <= set(header)


def _check_no_run(target: Place) -> None:
    root = workspace.workspace_of(target)
    if "outlook" not in (workspace.read_manifest(root) or ["outlook"]):
        raise SettingError(f"{root} holds an unfinished run. Choose another output.")
