"""The metadata of one variable, in the file or Dataset that holds it."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import xarray as xr


class Header(NamedTuple):
    """A variable's name and its Dataset. A DataArray would take ten times as long to make."""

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
        """Return those of some attributes that the variable has, joined by spaces."""
        return " ".join(str(self.attrs[key]).strip() for key in keys if key in self.attrs)

    def file_mentions(self, word: str) -> bool:
        """Say whether a word is in the file's title, or in its source if it has no title.

        The source is a poorer guide, since it may list the products that the data were made from.
        """
        return word in str(self.file.attrs.get("title", self.file.attrs.get("source")))

    def others(self) -> Iterator["Header"]:
        """Yield the file's other data variables that have the same dimensions or more."""
        dims = set(self.variable.dims)
        for name in self.file.data_vars:
            if name != self.name and dims <= set(self.file.variables[name].dims):
                yield Header(name, self.file)

    def read_apart(self, other: xr.Variable) -> bool:
        """Say whether another variable of a merged Dataset is known to be from another file."""
        sources = {variable.encoding.get("source") for variable in (self.variable, other)}
        return len(sources - {None}) > 1

    @property
    def history(self) -> str:
        """The file's history, or "" if that belongs to another file.

        A merged Dataset keeps the history of its first file only.
        """
        variables = self.file.variables
        first = next((name for name in self.file.data_vars if variables[name].ndim), self.name)
        return "" if self.read_apart(variables[first]) else str(self.file.attrs.get("history", ""))
