"""Studies, and how their findings are held to the manual."""

import pkgutil
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TypeAlias

import numpy as np

from calibration import manual
from calibration.climates import Climate
from calibration.findings import Finding

Simulation: TypeAlias = Callable[[Climate, np.random.Generator, int], Iterable[Finding]]
Runs: TypeAlias = Mapping[Climate, Sequence[Finding]]


@dataclass(frozen=True)
class Study:
    """A simulation, its climates, its rows in the manual, and its records in each kind of run."""

    simulate: Simulation
    climates: Sequence[Climate]
    rows: Sequence[str]
    repeats: int
    quick: int

    @property
    def name(self) -> str:
        """The module and function, as in "levels.annual_maxima"."""
        return f"{self.simulate.__module__.partition('.')[2]}.{self.simulate.__name__}"

    def run(self, climate: Climate, repeats: int) -> list[Finding]:
        """Simulate, with a seed that follows from the study and the climate."""
        rng = np.random.default_rng(zlib.crc32(f"{self.name} {climate}".encode()))
        return list(self.simulate(climate, rng, repeats))

    def misses(self, runs: Runs) -> Iterator[str]:
        """Describe the findings that disagree with the manual, or name a row of another study."""
        for climate, findings in runs.items():
            if not findings:
                yield f"No finding in {climate}"
            for finding in findings:
                if finding.row not in self.rows:
                    yield f"Not among the study's rows: {finding}"
                elif not finding.holds:
                    yield f"Missed in {climate}: {finding}"

    def faults(self, runs: Runs) -> Iterator[str]:
        """Describe a whole run's misses, its wide errors, and the ranges that it left unchecked."""
        yield from self.misses(runs)
        checked = set()
        for climate, findings in runs.items():
            for finding in findings:
                checked.add((finding.row, finding.column))
                if not finding.precise:
                    yield f"Needs more repeats in {climate}: {finding}"
        for row, column in manual.goals():
            if row in self.rows and (row, column) not in checked:
                yield f"Not checked: {row}; {column}"


_STUDIES: list[Study] = []


def study(
    climates: Sequence[Climate], *, rows: Iterable[str], repeats: int, quick: int = 0
) -> Callable[[Simulation], Simulation]:
    """Enter a simulation in the suite, which must check every range in these rows of the manual.

    With `quick`, its last climate is among the quick tests.
    """

    def enter(simulate: Simulation) -> Simulation:
        _STUDIES.append(Study(simulate, climates, tuple(rows), repeats, quick))
        return simulate

    return enter


def studies() -> list[Study]:
    """Return the studies of all modules."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name != "__main__":
            import_module(f"calibration.{module.name}")
    return sorted(_STUDIES, key=lambda entry: entry.name)
