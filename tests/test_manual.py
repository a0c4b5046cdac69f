"""The README's example runs, pages are notebooks, and the interface describes itself.

`make docs` executes the manual's own examples.
"""

import inspect
from pathlib import Path

import xcompound
from docs.extensions.notebooks import EXAMPLE, for_download, read_page
from xcompound.accessor import DataArrayAccessor, DatasetAccessor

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


def test_every_public_function_has_a_docstring_with_an_example():
    modules = [getattr(xcompound, name) for name in xcompound.__all__]
    owners = [xcompound, *filter(inspect.ismodule, modules)]
    public = [getattr(owner, name) for owner in owners for name in owner.__all__]
    for accessor in (DatasetAccessor, DataArrayAccessor):
        public += [getattr(accessor, name) for name in dir(accessor) if not name.startswith("_")]
    functions = list(filter(inspect.isfunction, public))
    assert len(functions) > 50
    parts = ("Parameters\n", "Returns\n", ">>> ")
    assert [f.__name__ for f in functions if not all(p in (f.__doc__ or "") for p in parts)] == []
