"""Scales of categories, such as "moderate" and "extreme", for the values of an index."""

from statistics import NormalDist
from typing import Literal, NamedTuple, TypeAlias

ScaleName: TypeAlias = Literal["scdhi", "erhardt-czado", "eddi", "palmer"]


class Scale(NamedTuple):
    """The names and bounds of the categories on each side of normal, mildest first.

    Bounds are values of the index, so the hazardous ones are positive where high is hazardous.
    """

    name: ScaleName
    hazardous: dict[str, float]
    opposite: dict[str, float]
    references: str

    @property
    def sign(self) -> int:
        """1 if the hazardous categories are the low ones, and -1 if they are the high ones."""
        return 1 if min(self.hazardous.values()) < 0 else -1


_QUANTILES = [NormalDist().inv_cdf(p) for p in (0.30, 0.20, 0.10, 0.05, 0.02)]

SCDHI = Scale(
    "scdhi",
    {"abnormal": -0.5, "light": -0.8, "moderate": -1.3, "heavy": -1.6, "extreme": -2.0},
    {},
    "Li et al. (2021)",
)
ERHARDT_CZADO = Scale(
    "erhardt-czado",
    {f"D{k}": bound for k, bound in enumerate(_QUANTILES)},
    {f"W{k}": -bound for k, bound in enumerate(_QUANTILES)},
    "Erhardt and Czado (2015)",
)
