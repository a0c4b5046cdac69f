"""How likely and how rare: probabilities, return periods, frequency analysis and simulation."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from xcompound.probability.analyses.conditional import conditional_distribution
from xcompound.probability.analyses.design import design_level
from xcompound.probability.analyses.event_periods import event_return_period
from xcompound.probability.analyses.frequency import frequency_analysis
from xcompound.probability.analyses.periods import return_period
from xcompound.probability.analyses.probabilities import (
    likelihood_multiplication_factor,
    probability,
)
from xcompound.probability.generators.phases import phase_randomize
from xcompound.probability.generators.simulation import simulate
from xcompound.probability.generators.weather import generate
from xcompound.signatures import name_types_of

# `rarity` lives in `attribution`, which builds on this package. It keeps its name here too.
if TYPE_CHECKING:
    from xcompound.attribution import rarity
else:

    def __getattr__(name: str) -> Any:
        if name != "rarity":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return resolve_name("xcompound.attribution:rarity")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "conditional_distribution",
    "design_level",
    "event_return_period",
    "frequency_analysis",
    "generate",
    "likelihood_multiplication_factor",
    "phase_randomize",
    "probability",
    "rarity",
    "return_period",
    "simulate",
]

name_types_of(globals())
