"""Standardised anomalies: a Yeo-Johnson transform, less its mean, over its standard deviation."""

from dataclasses import dataclass

import numpy as np

from xcompound.chunking.tiles import Output
from xcompound.fits.status import SAMPLE_SIZE, STATUS, Status
from xcompound.kernels import Array
from xcompound.kernels.distributions import yeo_johnson
from xcompound.kernels.lanes import extent, is_constant
from xcompound.margins.status import fit_status
from xcompound.slots.models import Parameters


@dataclass(frozen=True)
class SeasonalModel:
    """Takes the skewness, mean and spread of its slot out of a variable times `sign`."""

    sign: int = 1

    def fields(self, rows: int) -> dict[str, Output]:
        """Describe the fit."""
        meaning = {"yeo_johnson": " ".join(yeo_johnson.PARAMETERS)}
        return {
            "parameters": Output(
                sizes={"parameter": len(yeo_johnson.PARAMETERS)}, other_attrs=meaning
            ),
            "sample_size": SAMPLE_SIZE,
            "status": STATUS,
        }

    def fit(self, *samples: Array) -> Parameters:
        """Find each lane's power by maximum likelihood."""
        size, least, greatest = extent(samples[0])
        with np.errstate(all="ignore"):
            parameters = yeo_johnson.fit(self.sign * samples[0])
            parameters[-1] *= np.sqrt(size / (size - 1))
            outcome = np.where(parameters[-1] > 0, Status.OK, Status.NO_SOLUTION)
            status = fit_status(size, is_constant(least, greatest), outcome)
        parameters[:, status != Status.OK] = np.nan
        return {"parameters": parameters, "sample_size": size, "status": status}

    def transform(self, parameters: Parameters, *values: Array) -> Array:
        """Return the anomalies."""
        return yeo_johnson.scores(self.sign * values[0], parameters["parameters"])
