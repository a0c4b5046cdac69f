"""The ways in which a distribution can follow a covariate: the values of `varying=`."""

from typing import Literal, TypeAlias

# The location shifts; the scale changes too, with a slope of its own; or one factor scales both.
Varying: TypeAlias = Literal["location", "location-scale", "proportional"]
# Peaks over a threshold and amounts of rain start at a fixed value, so only their scale can change.
VaryingOrScale: TypeAlias = Literal[Varying, "scale"]
