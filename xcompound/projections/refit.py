"""A fit with the margins of the reference and the copula of the future."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from xcompound.calendars.years import Years
from xcompound.fits.format import part_of, read_settings
from xcompound.indices import calibration
from xcompound.indices.catalogue import RECORDS
from xcompound.indices.evaluate import evaluate, prepare
from xcompound.indices.steps import Steps
from xcompound.warning import warn

_UNEQUAL = 1.5


@dataclass
class _GivenCopula(Steps):
    """Steps that fit the margins anew, and join them with a copula that is given."""

    given: xr.Dataset | None = None

    def saved_part(self, label: str) -> xr.Dataset | None:
        return self.given if label == "copula" else None


def with_future_copula(
    fit: xr.Dataset, later: xr.Dataset, future: Years, settings: dict[str, Any]
) -> xr.Dataset:
    """Return the reference's fit, with its copula fitted on the years `future` of `later`.

    The copula sees the future through margins of the future's own. A copula needs only ranks, and
    these are the same as through the reference's margins, except that a warm future does not tie
    at the limit.
    """
    index = RECORDS[fit.attrs["index"]]
    plain: dict[str, Any] = settings | {"baseline": future, "calibrate": False}
    of_future = evaluate(index, later, **plain).fit
    copula = {
        name: of_future[name] for name in of_future.data_vars if str(name).startswith("copula_")
    }
    private = [dim for dim in fit.dims if str(dim).startswith("copula_")]
    mixed = fit.drop_dims(private).assign(copula)
    if not settings["calibrate"]:
        return mixed

    # A future value lies outside the margins' sample but inside the copula's, which neither of the
    # reference's maps describes. So the future's own margins leave years out while its copula
    # keeps them. Those margins have removed the shift, so the map cannot absorb it.
    steps = _GivenCopula(**vars(prepare(index, later, **plain)), given=part_of(of_future, "copula"))
    calibration.calibrate(steps)
    inside, outside = (steps.parts["calibration"][name].variable for name in ("inside", "outside"))
    # Margins hug their sample as much as they miss other years, by an amount that goes as 1 / n.
    first, last = read_settings(fit)["baseline"]
    missing = (future[1] - future[0] + 1) / (last - first + 1)
    if not 1 / _UNEQUAL <= missing <= _UNEQUAL:
        warn(
            f"The reference has {last - first + 1} years and the future "
            f"{future[1] - future[0] + 1}. A refitted copula is calibrated well only for periods "
            "of similar length. Even them out, or use copula='keep'."
        )
    mapped, stored = inside + (outside - inside) * ((1 + missing) / 2), fit["calibration_outside"]
    return mixed.assign(calibration_outside=stored.copy(data=mapped.transpose(*stored.dims).data))
