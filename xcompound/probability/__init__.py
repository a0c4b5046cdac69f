"""How likely and how rare: probabilities, return periods, frequency analysis and simulation."""

from xcompound.probability.conditional import conditional_distribution
from xcompound.probability.event_periods import event_return_period
from xcompound.probability.frequency import frequency_analysis
from xcompound.probability.likelihood import likelihood_multiplication_factor, probability
from xcompound.probability.periods import return_period
from xcompound.probability.phases import phase_randomize
from xcompound.probability.simulation import simulate

__all__ = [
    "conditional_distribution",
    "event_return_period",
    "frequency_analysis",
    "likelihood_multiplication_factor",
    "phase_randomize",
    "probability",
    "return_period",
    "simulate",
]
