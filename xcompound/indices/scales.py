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
    def tail(self) -> Literal["lower", "upper"]:
        """The side that has the hazardous categories."""
        return "lower" if min(self.hazardous.values()) < 0 else "upper"

    def turned(self, tail: str) -> "Scale":
        """Return the scale with its hazardous categories on one side."""
        if tail == self.tail:
            return self
        return self._replace(
            hazardous={name: -bound for name, bound in self.hazardous.items()},
            opposite={name: -bound for name, bound in self.opposite.items()},
        )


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
