"""Scoring members with Erhardt and Czado's index, whose residuals rest on the whole series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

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
        self, arrays: Arrays, past: Mapping[str, Array], coming: Mapping[str, Array], issues: Issues
    ) -> Array:
        """Return the index of (member, step, issue, cell) weather that follows the `past`."""
        window = self.margins[0].window
        kept = issues.length + window.length - 1
        labels = iter(self.models)
        indices = []
        for margin in self.margins:
            (role,) = margin.roles
            before = self._anomalies(
                arrays, next(labels), past[role][None], issues, -len(past[role])
            )
            after = self._anomalies(arrays, margin.label, coming[role], issues, 0)
            series = np.concatenate([before.repeat(len(after), axis=0), after], axis=1)
            residuals = self._of_cells(arrays, next(labels), [series])[:, -kept:]
            indices.append(self._of_cells(arrays, next(labels), [residuals]))
        for label in labels:
            indices = [self._of_cells(arrays, label, indices)]
        by_step = np.ascontiguousarray(indices[0].swapaxes(0, 1), float)
        sums = scaled_sums(by_step.reshape(len(by_step), -1), window, 0).reshape(by_step.shape)
        return self._finished(arrays, sums[-issues.horizon :].swapaxes(0, 1), issues.targets)

    def _anomalies(
        self, arrays: Arrays, label: str, weather: Array, issues: Issues, first: int
    ) -> Array:
        """Take the season out of weather that begins `first` steps after the last observed one."""
        positions = following(issues.starts + first, weather.shape[1]).clip(0)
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
