"""The README's example runs, pages are notebooks, and the interface describes itself.

`make docs` executes the manual's own examples.
"""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import xcompound
from docs.extensions.notebooks import EXAMPLE, for_download, read_page
from xcompound.accessor import DataArrayAccessor, DatasetAccessor
from xcompound.plot.kinds import DataArrayPlots, DatasetPlots

ROOT = Path(__file__).resolve().parents[1]
PAGE = """# Title

See [the fits](fits.md#format) and [xarray](https://xarray.dev).

```python
values[0](1)
```

```sh
xcompound demo
```

```py
cluster = SLURMCluster()
```
"""


def test_the_readmes_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for example in EXAMPLE.findall((ROOT / "README.md").read_text(encoding="utf-8")):
        exec(example, namespace)
    assert any("xarray" in type(value).__module__ for value in namespace.values())


def test_only_blocks_marked_python_are_executed():
    cells = read_page(PAGE).cells
    assert [cell.source for cell in cells if cell.cell_type == "code"] == ["values[0](1)"]
    assert cells[-1].source == PAGE[PAGE.index("```sh") :].strip()


def test_a_downloaded_page_has_no_links_into_the_manual():
    text, code, _ = for_download(PAGE).cells
    assert text.source.endswith("See the fits and [xarray](https://xarray.dev).")
    assert code.source == "values[0](1)"


def public_objects():
    modules = [getattr(xcompound, name) for name in xcompound.__all__]
    owners = [xcompound, *filter(inspect.ismodule, modules)]
    public = [getattr(owner, name) for owner in owners for name in owner.__all__]
    for owner in DatasetAccessor, DataArrayAccessor, DatasetPlots, DataArrayPlots:
        public += [getattr(owner, name) for name in dir(owner) if not name.startswith("_")]
    return set(filter(callable, public))


def test_every_public_function_has_a_docstring_with_an_example():
    functions = list(filter(inspect.isfunction, public_objects()))
    assert len(functions) > 50
    parts = ("Parameters\n", "Returns\n", ">>> ")
    assert [f.__name__ for f in functions if not all(p in (f.__doc__ or "") for p in parts)] == []


def test_the_reference_lists_every_public_name_once():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = re.findall(r"^   ~?(\w[\w.]*)$", page, re.MULTILINE)
    listed = {resolve_name(f"xcompound:{name}") for name in names if "." not in name}
    listed |= {resolve_name(f"xcompound.{name}") for name in names if "." in name}
    assert len(listed) == len(names)
    assert sorted(missing.__name__ for missing in public_objects() - listed) == []


def test_every_public_signature_names_its_types():
    for function in filter(inspect.isfunction, public_objects()):
        text = str(inspect.signature(function))
        assert not re.search(r"Union\[|Optional\[|xarray\.core|collections\.abc", text), (
            f"End the __init__ that exports {function.__name__} with name_types_of(globals())."
        )
