"""The functions and the accessors' methods are one interface, which type checkers can read."""

import inspect
import re
import subprocess
import sys
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
import xarray as xr

import xcompound
from xcompound.accessor import DataArrayAccessor, DatasetAccessor
from xcompound.copulas import families
from xcompound.indices import keywords
from xcompound.indices.catalogue import RECORDS, SCALES
from xcompound.indices.scales import ScaleName
from xcompound.margins.criteria import CRITERIA
from xcompound.margins.families import ESTIMATORS, MARGINS
from xcompound.meteorology.pet_inputs import _NEEDS
from xcompound.plot.kinds import DataArrayPlots, DatasetPlots

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("name", [name for name in RECORDS if name != "combine"])
def test_every_index_is_a_function_and_a_method(name):
    owner = DataArrayAccessor if name == "standardize" else DatasetAccessor
    assert name in dir(owner), f"Give {name} its line in accessor.py."
    assert getattr(owner, name) is getattr(xcompound, name)
    assert name in xcompound.__all__


def test_a_function_and_its_method_agree(weather):
    cell = weather.isel(lat=0, lon=0).compound.monthly()
    xr.testing.assert_identical(xcompound.sti(cell, pool=1), cell.compound.sti(pool=1))
    xr.testing.assert_identical(xcompound.vpd(data=cell), cell.compound.vpd())
    assert [*inspect.signature(cell.compound.sti).parameters][:2] == ["window", "dist"]
    assert inspect.signature(xcompound.spi).parameters["dist"].default == "gamma"


def test_a_method_of_the_other_kind_says_what_it_needs(weather):
    with pytest.raises(xcompound.InputError, match="scdhi needs a Dataset"):
        weather.pr.compound.scdhi()
    with pytest.raises(xcompound.InputError, match="events needs a DataArray"):
        weather.compound.events(threshold=-1)
    assert not hasattr(weather.pr.compound, "scdhi")
    with pytest.raises(AttributeError, match="no attribute 'scdhy'"):
        weather.compound.scdhy()


@pytest.mark.parametrize("name", ["scdhi", "spei", "pdsi", "pet", "vpd"])
def test_a_function_of_several_variables_says_that_it_needs_a_dataset(name, weather):
    with pytest.raises(xcompound.InputError, match=f"{name} needs a Dataset"):
        getattr(xcompound, name)(weather.pr)


def test_precipitation_alone_serves_for_a_water_balance_when_pet_is_passed(weather):
    months = weather.isel(lat=0).compound.monthly()
    pet = months.compound.pet()
    xr.testing.assert_equal(months.pr.compound.fit("spei", pet=pet), months.compound.fit("spei"))


def test_categories_say_that_they_need_a_data_array(weather):
    with pytest.raises(xcompound.InputError, match="categories needs a DataArray"):
        xcompound.categories(weather)


def test_importing_the_package_loads_nothing_heavy():
    script = (
        "import sys, xarray; before = set(sys.modules); import xcompound; dir(xcompound)\n"
        "print({'numba', 'scipy', 'matplotlib', 'cf_xarray'} & set(sys.modules) - before)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["extremes", "_several", "spi"])
def test_a_broken_dependency_is_named(name):
    script = f"import sys, xcompound; sys.modules['numba'] = None; xcompound.{name}"
    ended = subprocess.run(
        [sys.executable, "-c", script], text=True, capture_output=True, check=False
    )
    assert ended.stderr.splitlines()[-1].startswith("ModuleNotFoundError: ")
    assert "numba" in ended.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("choices", "table"),
    [
        (keywords.Dist, MARGINS),
        (keywords.Estimator, ESTIMATORS),
        (keywords.SelectBy, CRITERIA),
        (keywords.PetMethod, _NEEDS),
        (keywords.Family, families.NAMES),
        (keywords.Criterion, families.CRITERIA),
        (keywords.CopulaEstimator, families.ESTIMATORS),
        (keywords.Engine, families.ENGINES),
        (ScaleName, SCALES),
    ],
)
def test_typed_choices_are_those_of_the_tables(choices, table):
    assert set(get_args(choices)) == set(table)


@pytest.mark.parametrize("name", RECORDS)
def test_every_typed_choice_of_an_index_is_checked_when_it_runs(name):
    for own in inspect.signature(getattr(xcompound, name)).parameters.values():
        if get_origin(own.annotation) is Literal and own.name != "engine":
            parse = RECORDS[name].parsers[own.name]
            assert tuple(map(parse, get_args(own.annotation))) == get_args(own.annotation)
            with pytest.raises(xcompound.SettingError):
                parse("other")


PROGRAM = """\
from typing import assert_type
import xarray as xr
import xcompound
from matplotlib.axes import Axes
from xcompound.accessor import DataArrayAccessor, DatasetAccessor

ds, da = xr.Dataset(), xr.DataArray()
many: DatasetAccessor = ds.compound
one: DataArrayAccessor = da.compound
assert_type(xcompound.scdhi(ds, pet="hargreaves", baseline=("1991", "2010")), xr.DataArray)
assert_type(many.smi(families=["clayton"], dist={"spi": ["gev", "gamma"]}), xr.DataArray)
assert_type(many.monthly(), xr.Dataset)
assert_type(one.monthly(), xr.DataArray)
assert_type(many.fit("smi"), xr.Dataset)
assert_type(many.indices(["smi"]), xr.Dataset)
assert_type(one.plot.map(), Axes)
xcompound.scdhi(ds, windw=30)  # call-arg
xcompound.scdhi(ds, normalize="kendal")  # arg-type
xcompound.scdhi(da)  # arg-type
xcompound.spi(ds, dist="gama")  # arg-type
xcompound.pet(ds, "hargraves")  # arg-type
xcompound.scdhy(ds)  # attr-defined
many.scdhi(windw=30)  # call-arg
many.smi(families="claton")  # arg-type
many.plot.qq(ds, slots=715)  # call-arg
one.scdhi()  # attr-defined
one.events(threshold=-1, tail="low")  # arg-type
one.plot.series(scale="scdi")  # arg-type
"""


@pytest.mark.slow
def test_mypy_finds_every_mistake_and_knows_every_name(tmp_path):
    pytest.importorskip("mypy")
    owners = {"many": DatasetAccessor, "one": DataArrayAccessor}
    owners |= {"many.plot": DatasetPlots, "one.plot": DataArrayPlots}
    methods = [f"{path}.{n}" for path, kind in owners.items() for n in dir(kind) if n[0] != "_"]
    lines = PROGRAM.splitlines() + [f"xcompound.{name}" for name in xcompound.__all__]
    lines += [
        f"{method}(1, 2, 3, 4, 5, 6, 7, 8, 9)  # any"
        for method in methods
        if method[-5:] != ".plot"
    ]
    (program := tmp_path / "program.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(program)]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = re.findall(r"program.py:(\d+): error: .*\[([\w-]+)\]$", report, re.MULTILINE)
    marked = {n: line.split("# ")[1] for n, line in enumerate(lines, 1) if "# " in line}
    assert {int(n) for n, _ in found} == marked.keys(), report
    assert all(code == "any" or (str(n), code) in found for n, code in marked.items()), report
