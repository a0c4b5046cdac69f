"""Scoring members with Erhardt and Czado's index, whose residuals rest on the whole series."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from xcompound.indices.erhardt_czado.aggregation import scaled_sums
from xcompound.indices.erhardt_czado.residuals import (
    LARGEST_ANOMALY,
    input_models,
    joining_models,
)
from xcompound.kernels import Array
from xcompound.margins.arma import ArmaModel
from xcompound.outlooks.issues import Issues, following
from xcompound.outlooks.observations import Observations
from xcompound.outlooks.scoring import Arrays, Scorer
from xcompound.slots.models import Model

SOURCE = "source"  # among members' weather: the positions from which it is resampled


class ResidualScorer(Scorer):
    """Its models are each input's season, memory and ranks, and then those that join them."""

    @staticmethod
    def _models(observed: Observations) -> dict[str, Model]:
        settings = observed.steps.settings
        models: dict[str, Model] = {}
        for signed in settings["inputs"]:
            models |= input_models(settings, signed)
        return models | joining_models(settings, observed.steps.engine)

    def continued(
        self,
        arrays: Arrays,
        observed: Mapping[str, Array],
        coming: Mapping[str, Array],
        modelled: Collection[str],
        issues: Issues,
    ) -> Array:
        """Return the index of (member, step, issue, cell) weather after the `observed` record.

        Only a model's weather continues the observed series. A resampled year keeps its own
        residuals, since a variable with memory would jump from this year's level to that one's.
        """
        window = self.margins[0].window
        past = following(issues.starts - window.length + 1, window.length - 1)
        labels = iter(self.models)
        indices = []
        for margin in self.margins:
            (role,) = margin.roles
            season, memory, ranks = islice(labels, 3)
            steps = np.arange(len(observed[role]))[:, None]
            anomalies = self._anomalies(arrays, season, observed[role][None], steps)
            residuals = self._of_cells(arrays, memory, [anomalies])
            if role in modelled:
                targets = following(issues.starts, issues.length)
                ahead = self._anomalies(arrays, season, coming[role], targets)
                last = int(issues.starts.max())
                series = _joined(_at(anomalies, following(issues.starts - last, last)), ahead)
                ahead = self._of_cells(arrays, memory, [series])[:, last:]
            else:
                ahead = _at(residuals, coming[SOURCE][..., 0])
            indices.append(self._of_cells(arrays, ranks, [_joined(_at(residuals, past), ahead)]))
        for label in labels:
            indices = [self._of_cells(arrays, label, indices)]
        by_step = np.ascontiguousarray(indices[0].swapaxes(0, 1), float)
        sums = scaled_sums(by_step.reshape(len(by_step), -1), window, 0).reshape(by_step.shape)
        return self._finished(arrays, sums[-issues.horizon :].swapaxes(0, 1), issues.targets)

    def _anomalies(self, arrays: Arrays, label: str, weather: Array, positions: Array) -> Array:
        """Take the season out of the weather at some (step, issue) positions."""
        anomalies = self._transform(arrays, label, [weather], positions)
        return anomalies.clip(-LARGEST_ANOMALY, LARGEST_ANOMALY).astype(np.float32)

    def _of_cells(self, arrays: Arrays, label: str, values: Sequence[Array]) -> Array:
        """Apply a model that all steps of a cell share. The index keeps single precision."""
        model = self.models[label]
        members, steps, issues, cells = values[0].shape
        if isinstance(model, ArmaModel):
            model = replace(model, members=members * issues)
        parameters = {name: np.ascontiguousarray(arrays[label, name]) for name in model.fields(0)}
        lanes = (np.ascontiguousarray(array.swapaxes(1, 2), float) for array in values)
        scores = model.transform(parameters, *(lane.reshape(-1, cells) for lane in lanes))
        return scores.reshape(members, issues, steps, cells).swapaxes(1, 2).astype(np.float32)


def _at(record: Array, positions: Array) -> Array:
    """Return a whole record's one member and issue at some positions, and NaN before it."""
    return np.where(positions[..., None] < 0, np.nan, record[0, :, 0][positions.clip(0)])


def _joined(past: Array, coming: Array) -> Array:
    """Put the observed steps before each member's."""
    return np.concatenate([np.broadcast_to(past, (len(coming), *past.shape)), coming], axis=1)
