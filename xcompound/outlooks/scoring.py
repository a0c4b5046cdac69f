"""Scoring members' windows with the models of the observations' fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from xcompound.calendars.timeline import Timeline, matching_slots
from xcompound.chunking.tiles import Stored
from xcompound.indices import calibration
from xcompound.indices.copula_step import copula_model
from xcompound.indices.moving.covariate import YEAR
from xcompound.indices.moving.varying import trend_model
from xcompound.kernels import Array
from xcompound.margins.model import margin_model
from xcompound.margins.trend import Trend
from xcompound.outlooks.observations import Margin, Observations
from xcompound.slots.apply import SLOT
from xcompound.slots.lanes import finite_scores
from xcompound.slots.limit import UNCLIPPED
from xcompound.slots.models import Model

Key = tuple[str, str]  # a group, such as a part of the fit, and a variable in it
Arrays = Mapping[Key, Array]  # each with some cells along its last axis

DEPARTURE = ("covariate", "departure")
_EXCESS = ("covariate", "excess")
_COPULA = "copula"
_MAPS = "calibration"


@dataclass(frozen=True, eq=False)
class Scorer:
    """The models of an index, and the year and the fit's slot of each position.

    `is_fitted` marks the positions in the sample of a calibrated index.
    """

    margins: Sequence[Margin]
    models: Mapping[str, Model]
    trends: Mapping[str, Trend]
    limit: float
    year: Array
    slot: Array
    is_fitted: Array | None

    @classmethod
    def of(cls, observed: Observations, line: Timeline) -> "Scorer":
        """Describe an index on a timeline that goes on from the record's."""
        steps = observed.steps
        settings = steps.settings
        assert steps.saved is not None
        labels = [margin.label for margin in observed.margins]
        return cls(
            observed.margins,
            cls._models(observed),
            {label: trend_model(settings, label) for label in labels if steps.climate},
            settings["limit"],
            line.year - line.year[0],
            matching_slots(line.slots, steps.saved.sizes[SLOT])[line.slot],
            calibration.is_fitted(steps.saved, line) if settings["calibrate"] else None,
        )

    @staticmethod
    def _models(observed: Observations) -> dict[str, Model]:
        steps = observed.steps
        margins = observed.margins
        models: dict[str, Model] = {
            margin.label: margin_model(steps.settings, margin.label) for margin in margins
        }
        if steps.index.joins:
            names = ["-" * (margin.record.tail == "upper") + margin.label for margin in margins]
            models[_COPULA] = copula_model(steps.settings, names, steps.engine)
        return models

    def stored(self, observed: Observations) -> Iterator[tuple[Key, Stored]]:
        """Yield what it needs of the fit and the covariate."""
        for label, model in self.models.items():
            part = observed.part(label)
            for name, field in model.fields(0).items():
                variable = part[name].variable.to_base_variable()
                if variable.dtype != field.dtype:
                    variable = variable.fillna(field.fill).astype(field.dtype)
                slots = [SLOT] if SLOT in variable.dims else []
                yield (label, name), (variable, [*field.sizes, *slots])
            for name in self.trends[label].applied if label in self.trends else ():
                yield (label, name), (part[name].variable, [SLOT])
        if self.is_fitted is not None:
            for name in ("inside", "outside"):
                quantiles = observed.part(_MAPS)[name].variable
                yield (_MAPS, name), (quantiles, ["knot"])
        if climate := observed.climate(int(observed.line.year[0] + self.year[-1])):
            yield DEPARTURE, (climate.departure, [YEAR])
            yield _EXCESS, (climate.excess * (self.is_fitted is not None), [YEAR])

    def __call__(self, arrays: Arrays, windows: Sequence[Array], targets: Array) -> Array:
        """Return the index of each margin's (member, lead, issue, cell) windows."""
        scores = [
            self._margin(arrays, margin.label, values, targets)
            for margin, values in zip(self.margins, windows, strict=True)
        ]
        index = scores[0]
        if _COPULA in self.models:
            for margin, values in zip(self.margins, scores, strict=True):
                # An index hands its margins to the copula in single precision.
                values[...] = values.clip(-self.limit, self.limit).astype(np.float32)
                values *= -1 if margin.record.tail == "upper" else 1
            index = self._transform(arrays, _COPULA, scores, targets)
        return self._finished(arrays, index, targets)

    def _finished(self, arrays: Arrays, index: Array, targets: Array) -> Array:
        """Calibrate the index if its fit says so, and clip it."""
        if self.is_fitted is None:
            return index.clip(-self.limit, self.limit, out=index).astype(np.float32)
        # All members of a step go through the map that its observation would.
        is_fitted = np.broadcast_to(self.is_fitted[targets][..., None], index.shape)
        plain, is_fitted = (array.reshape(-1, index.shape[-1]) for array in (index, is_fitted))
        maps = np.stack([arrays[_MAPS, "inside"], arrays[_MAPS, "outside"]])
        return calibration.through_maps(plain, is_fitted, maps, self.limit).reshape(index.shape)

    def _margin(self, arrays: Arrays, label: str, values: Array, targets: Array) -> Array:
        if trend := self.trends.get(label):
            fit = {name: arrays[label, name][self.slot[targets]] for name in trend.applied}
            fit["slope"] = np.nan_to_num(fit["slope"])
            departure, excess = (arrays[key][self.year[targets]] for key in (DEPARTURE, _EXCESS))
            values = trend.remove(fit, values, departure, excess)
        return self._transform(arrays, label, [values], targets)

    def _transform(
        self, arrays: Arrays, label: str, values: Sequence[Array], targets: Array
    ) -> Array:
        model = self.models[label]
        slots = self.slot[targets].ravel()
        fields = {name: arrays[label, name] for name in model.fields(0)}
        parameters = {
            name: field.take(slots, axis=-2).reshape(*field.shape[:-2], -1)
            for name, field in fields.items()
        }
        lanes = (np.ascontiguousarray(array, float).reshape(len(array), -1) for array in values)
        scores = model.transform(parameters, *lanes)
        return (finite_scores(scores) if self.limit >= UNCLIPPED else scores).reshape(
            values[0].shape
        )
