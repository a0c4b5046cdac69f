"""Scales of categories, such as "moderate" and "extreme", for the values of an index."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from statistics import NormalDist
from typing import Literal, NamedTuple, TypeAlias

from xcompound.errors import SettingError

ScaleName: TypeAlias = Literal["scdhi", "mckee", "usdm", "erhardt-czado", "eddi", "palmer"]

NORMAL = "normal"
CUSTOM = "custom"  # the name of a scale made from the user's bounds
_MOST_CATEGORIES = 100  # codes are stored as bytes
_EXAMPLE = "as in {'watch': -0.5, 'warning': -1, 'alert': -1.5}"


class Scale(NamedTuple):
    """The names and bounds of the categories on each side of normal, mildest first.

    Bounds are values of the index, so the hazardous ones are positive where high is hazardous.
    """

    name: str
    hazardous: dict[str, float]
    opposite: dict[str, float]
    references: str

    @property
    def tail(self) -> Literal["lower", "upper"]:
        """The side that has the hazardous categories."""
        return "lower" if min(self.hazardous.values()) < 0 else "upper"

    @property
    def names(self) -> dict[int, str]:
        """The name of each code, from the far end of the opposite side to the most hazardous."""
        names = [*reversed(self.opposite), NORMAL, *self.hazardous]
        return dict(enumerate(names, -len(self.opposite)))

    def turned(self, tail: str) -> "Scale":
        """Return the scale with its hazardous categories on one side."""
        if tail == self.tail:
            return self
        return self._replace(
            hazardous={name: -bound for name, bound in self.hazardous.items()},
            opposite={name: -bound for name, bound in self.opposite.items()},
        )


ScaleChoice: TypeAlias = ScaleName | Mapping[str, float] | Scale | None


def flag_meaning(label: str) -> str:
    """Write a label as one word, which CF's `flag_meanings` needs."""
    return "_".join(label.split())


def scale_of_bounds(bounds: Mapping[str, float], tail: str) -> Scale:
    """Return the scale of the user's labels and bounds, which are values of the index."""
    _check_bounds(bounds)
    by_depth = sorted(bounds.items(), key=lambda category: abs(category[1]))
    below = {label: float(bound) for label, bound in by_depth if bound < 0}
    above = {label: float(bound) for label, bound in by_depth if bound > 0}
    hazardous, opposite = (below, above) if tail == "lower" else (above, below)
    if not hazardous:
        other = "upper" if tail == "lower" else "lower"
        raise SettingError(
            f"The hazardous tail is the {tail} one, but all the bounds of {dict(bounds)} lie on "
            f"the other side of 0. Change their signs, or give tail={other!r} if this is meant."
        )
    return Scale(CUSTOM, hazardous, opposite, "")


def _check_bounds(bounds: Mapping[str, float]) -> None:
    if not 0 < len(bounds) <= _MOST_CATEGORIES:
        raise SettingError(
            f"A scale needs from 1 to {_MOST_CATEGORIES} labels with their bounds, {_EXAMPLE}. "
            f"Found {len(bounds)}."
        )
    for label, bound in bounds.items():
        is_number = isinstance(bound, Real) and not isinstance(bound, bool)
        if not (isinstance(label, str) and label.strip() and is_number):
            raise SettingError(
                f"A scale gives each label a number, {_EXAMPLE}. Found {label!r}: {bound!r}."
            )
        if bound == 0 or not isfinite(bound):
            raise SettingError(
                f"The bound of {label!r} is {bound}. Give the value at which the category begins, "
                f"coming from 0, {_EXAMPLE}."
            )
    if len(set(bounds.values())) < len(bounds):
        raise SettingError(f"Two categories of {dict(bounds)} share a bound. Give each its own.")
    if len({NORMAL, *map(flag_meaning, bounds)}) <= len(bounds):
        raise SettingError(
            f"Two categories of {dict(bounds)} share a label, counting {NORMAL!r}, which is what "
            "reaches no bound. Give each its own."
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
USDM = ERHARDT_CZADO._replace(name="usdm", references="Svoboda et al. (2002)")
MCKEE = Scale(
    "mckee",
    {"moderately_dry": -1.0, "severely_dry": -1.5, "extremely_dry": -2.0},
    {"moderately_wet": 1.0, "very_wet": 1.5, "extremely_wet": 2.0},
    "McKee et al. (1993)",
)
MCKEE_FOR_TEMPERATURE = MCKEE._replace(
    hazardous={"moderately_hot": -1.0, "severely_hot": -1.5, "extremely_hot": -2.0},
    opposite={"moderately_cold": 1.0, "very_cold": 1.5, "extremely_cold": 2.0},
)
