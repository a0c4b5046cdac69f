"""Signatures print the names of types, and still hold the types themselves."""

import inspect
import pickle
import pydoc
from typing import get_type_hints

import pytest
import xarray as xr

import xcompound
from xcompound.indices.keywords import Dists
from xcompound.signatures import name_types

_Private = list[int]


def short(first: _Private, /, *rest: "Dists", last=1) -> None: ...


@pytest.mark.parametrize("owner", [xcompound, xr.Dataset().compound, xr.DataTree().compound])
def test_help_names_each_type_on_its_own_line(owner):
    lines = [line.strip() for line in pydoc.render_doc(owner.spi).splitlines()]
    assert "dist: Dists = 'gamma'," in lines
    assert "baseline: Baseline | None = None," in lines
    assert "*," in lines
    assert any(line.startswith(") -> xr.DataArray") for line in lines)
    assert any(line.startswith("data: ") for line in lines) == (owner is xcompound)


def test_the_annotations_are_still_types():
    assert get_type_hints(xcompound.spi)["dist"] == Dists
    assert inspect.signature(xcompound.spi).parameters["dist"].annotation == Dists
    assert inspect.signature(xcompound.spi).return_annotation is xr.DataArray


def test_a_method_can_be_sent_to_another_process(weather):
    rain = weather[["pr"]]
    for data in rain, rain.pr, xr.DataTree.from_dict({"run": rain}):
        sent = pickle.loads(pickle.dumps(data.compound.monthly))
        assert sent().identical(data.compound.monthly())


def test_a_short_signature_stays_on_one_line():
    text = str(inspect.signature(name_types(short)))
    assert text == "(first: Private, /, *rest: Dists, last=1) -> None"


def test_a_function_without_source_shows_its_types_in_full():
    namespace = {"Numbers": list[int]}
    exec("def total(numbers: Numbers) -> int: ...", namespace)
    assert str(inspect.signature(name_types(namespace["total"]))) == "(numbers: list[int]) -> int"
