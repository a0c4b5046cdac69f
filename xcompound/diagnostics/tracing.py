"""The intermediate values of an index: what its margins and its copula are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import xarray as xr

from xcompound.indices.steps import Steps
from xcompound.slots.layout import Window
from xcompound.slots.models import Model


@dataclass
class TracedSteps(Steps):
    """An index computed up to its copula, with the input of each margin and of the copula."""

    margins: dict[str, tuple[xr.DataArray, Window]] = field(default_factory=dict)
    joined: list[xr.DataArray] = field(default_factory=list)

    @classmethod
    def of(cls, steps: Steps) -> Self:
        """Run the steps that `prepare` returns."""
        traced = cls(**vars(steps))
        traced.build()
        return traced

    def standardized(
        self, label: str, model: Model, variable: xr.DataArray, over: Window, *rest: Any
    ) -> xr.DataArray:
        """Keep a margin's variable and window."""
        self.margins[label] = variable, over
        return super().standardized(label, model, variable, over, *rest)

    def copula(self, indices: Sequence[xr.DataArray]) -> xr.DataArray:
        """Keep the indices that the copula would join."""
        self.joined = list(indices)
        return indices[0]
