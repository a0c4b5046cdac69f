"""Studies, and their findings of bias, coverage and size."""

import pkgutil
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from calibration.climates import Climate


@dataclass(frozen=True)
class Finding:
    """A measured share, its standard error, and the range in which it should lie."""

    subject: str
    kind: Literal["bias", "coverage", "size"]
    value: float
    error: float
    goal: tuple[float, float]
    limit: str = ""

    @property
    def holds(self) -> bool:
        """Whether the goal is within two standard errors of the simulation."""
        return self.goal[0] - 2 * self.error <= self.value <= self.goal[1] + 2 * self.error

    def limited(self, limit: str, low: float, high: float) -> "Finding":
        """Accept a miss of the goal that the manual states, within the range that it states."""
        return replace(self, goal=(low, high), limit=limit)


def bias(subject: str, estimates: ArrayLike, truth: float, *, within: float = 1 / 3) -> Finding:
    """Return the relative error of the median estimate."""
    ratios = np.ravel(estimates) / truth
    # The sample's quantiles one binomial standard error to either side of the median.
    shares = np.clip(0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(ratios.size), 0, 1)
    low, middle, high = np.quantile(ratios, shares, method="nearest")
    # A wide scatter must not excuse a bias.
    return Finding(subject, "bias", middle - 1, min(high - low, within) / 2, (-within, within))


def coverage(subject: str, lower: ArrayLike, upper: ArrayLike, truth: ArrayLike) -> Finding:
    """Return the share of 90% intervals that hold the truth. A missing one does not."""
    covered = np.less_equal(lower, truth) & np.less_equal(truth, upper)
    error = np.sqrt(0.9 * 0.1 / covered.size)
    return Finding(subject, "coverage", float(covered.mean()), error, (0.85, 0.95))


def size(subject: str, p_values: ArrayLike) -> Finding:
    """Return the share of 5% tests that reject a true hypothesis. A missing test counts as one."""
    rejected = ~(np.asarray(p_values) > 0.05)
    error = np.sqrt(0.05 * 0.95 / rejected.size)
    return Finding(subject, "size", float(rejected.mean()), error, (0.03, 0.07))


Simulation: TypeAlias = Callable[[Climate, np.random.Generator, int], Iterable[Finding]]


@dataclass(frozen=True)
class Study:
    """A simulation, its climates, and how many records it draws in the whole and the quick run."""

    simulate: Simulation
    climates: Sequence[Climate]
    repeats: int
    quick: int

    @property
    def name(self) -> str:
        """The module and function, as in "frequency.return_levels"."""
        return f"{self.simulate.__module__.partition('.')[2]}.{self.simulate.__name__}"

    def run(self, climate: Climate, repeats: int) -> list[Finding]:
        """Simulate, with a seed that follows from the study and the climate."""
        rng = np.random.default_rng(zlib.crc32(f"{self.name} {climate}".encode()))
        return list(self.simulate(climate, rng, repeats))


_STUDIES: list[Study] = []


def study(
    climates: Sequence[Climate], *, repeats: int, quick: int = 0
) -> Callable[[Simulation], Simulation]:
    """Enter a simulation in the suite. With `quick`, its last climate is among the quick tests."""

    def enter(simulate: Simulation) -> Simulation:
        _STUDIES.append(Study(simulate, climates, repeats, quick))
        return simulate

    return enter


def studies() -> list[Study]:
    """Return the studies of all modules."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name != "__main__":
            import_module(f"calibration.{module.name}")
    return sorted(_STUDIES, key=lambda one: one.name)
