"""The header of a NetCDF file in one of the three classic formats."""

import math
import os
from typing import BinaryIO, NamedTuple

import numpy as np

from xcompound.inputs.archives.storage.layouts import Layout, plain_layout

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CODES = ("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8")
_TYPES = {number: np.dtype(f">{code}") for number, code in enumerate(_CODES, start=1)}


class _Variable(NamedTuple):
    """Where a variable lies in the file. A length of 0 marks the unlimited (record) dimension."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]
    start: int

    @property
    def size(self) -> int:
        """The bytes of one record, or of all values."""
        return self.dtype.itemsize * math.prod(filter(None, self.shape))


class ClassicHeader:
    """Where each variable of a file lies."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.seek(3)
        version = self._number(1)
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8
        self._records = self._number()
        lengths = []
        for _ in self._entries():
            self._skip(self._number())
            lengths.append(self._number())
        self._skip_attributes()
        self._variables = [self._variable(lengths) for _ in self._entries()]
        # Records are padded to four bytes, unless they hold a single variable.
        sizes = [variable.size for variable in self._variables if 0 in variable.shape]
        padded = len(sizes) > 1
        self._stride = sum(size + -size % 4 * padded for size in sizes)

    def file_size(self) -> int:
        """Return where the last value of the last variable ends."""
        last_record = (self._records - 1) * self._stride
        ends = [
            variable.start + variable.size + last_record * (0 in variable.shape)
            for variable in self._variables
            if self._records or 0 not in variable.shape
        ]
        return max(ends, default=0)

    def layouts(self) -> dict[str, Layout]:
        """Return the layouts of the arrays of numbers, by path."""
        layouts = {}
        for name, lengths, dtype, start in self._variables:
            shape = tuple(length or self._records for length in lengths)
            layout = plain_layout(shape, dtype, start, self._stride if 0 in lengths else None)
            if layout and dtype.kind != "S":
                layouts[f"/{name}"] = layout
        return layouts

    def _variable(self, lengths: list[int]) -> _Variable:
        size = self._number()
        name = self._file.read(size + -size % 4)[:size].decode(errors="replace")
        shape = tuple(lengths[self._number()] for _ in range(self._number()))
        self._skip_attributes()
        dtype = _TYPES[self._number(4)]
        self._number()
        return _Variable(name, shape, dtype, self._number(self._offset_bytes))

    def _number(self, width: int = 0) -> int:
        width = width or self._count_bytes
        if len(raw := self._file.read(width)) < width:
            raise EOFError("it ends within its header")
        return int.from_bytes(raw)

    def _skip(self, size: int) -> None:
        self._file.seek(size + -size % 4, os.SEEK_CUR)

    def _entries(self) -> range:
        self._number(4)
        return range(self._number())

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(self._number())
            self._skip(_TYPES[self._number(4)].itemsize * self._number())
