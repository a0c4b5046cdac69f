"""The metadata of one variable, in the file or Dataset that holds it."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import xarray as xr


class Header(NamedTuple):
    """A variable by name. Making a DataArray of it would take ten times as long."""

    name: Hashable
    file: xr.Dataset

    @property
    def variable(self) -> xr.Variable:
        """The variable itself."""
        return self.file.variables[self.name]

    @property
    def attrs(self) -> Mapping[Any, Any]:
        """Its attributes."""
        return self.variable.attrs

    def text(self, *keys: str) -> str:
        """Join some of its attributes."""
        return " ".join(str(self.attrs[key]).strip() for key in keys if key in self.attrs)

    def file_mentions(self, word: str) -> bool:
        """Say whether the file's title holds a word. Its source, which lists others, stands in."""
        return word in str(self.file.attrs.get("title", self.file.attrs.get("source")))

    def others(self) -> Iterator["Header"]:
        """Yield the file's other data variables that have the same dimensions or more."""
        dims = set(self.variable.dims)
        for name in self.file.data_vars:
            if name != self.name and dims <= set(self.file.variables[name].dims):
                yield Header(name, self.file)

    def read_apart(self, other: xr.Variable) -> bool:
        """Say whether another variable of a merged Dataset is known to be from another file."""
        sources = {one.encoding.get("source") for one in (self.variable, other)}
        return len(sources - {None}) > 1

    @property
    def history(self) -> str:
        """The global history, if it is this variable's. A merged Dataset has its first file's."""
        first = next((n for n in self.file.data_vars if self.file.variables[n].ndim), self.name)
        apart = self.read_apart(self.file.variables[first])
        return "" if apart else str(self.file.attrs.get("history", ""))
