"""Telling a user where an input no longer gives the values that a store holds."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from xcompound.batch.comparison import Shared

TOPIC = "revisions"


class Revision(NamedTuple):
    """The steps of a stored index that now come out otherwise.

    `first` and `last` are their places among those that were `compared`. `largest` is the
    largest difference, and `cells` counts those that have any. `has_lost` says whether the input
    lacks a value that is stored.
    """

    label: str
    compared: Shared
    first: int
    last: int
    cells: int
    largest: float
    has_lost: bool

    @property
    def date(self) -> str:
        """The date of the first."""
        return self.compared.dates[self.first]

    def __str__(self) -> str:
        cells = f"{self.cells:,} cell{'' if self.cells == 1 else 's'}"
        if self.largest:
            size = f"by up to {self.largest:.2g}"
        elif self.has_lost:
            size = "where the input now lacks values that the store has"
        else:
            size = "where the store lacks values that the input now has"
        last = self.compared.dates[self.last]
        return f"{self.label!r} differs from {self.date} to {last} in {cells}, {size}"


def find_revisions(
    results: Sequence[Mapping[str, Any]], shared: Mapping[str, Shared]
) -> list[Revision]:
    """Gather the results of `compare_steps` for all tiles, the earliest revision first."""
    revisions = []
    for label, steps in shared.items():
        changes = [change for tile in results if (change := tile["indices"][label]["change"])]
        if changes:
            firsts, lasts, cells, sizes = zip(*changes, strict=True)
            has_lost = any(tile["indices"][label]["lost"] < len(steps.dates) for tile in results)
            revisions.append(
                Revision(label, steps, min(firsts), max(lasts), sum(cells), max(sizes), has_lost)
            )
    return sorted(revisions, key=lambda revision: revision.date)


def describe_revisions(revisions: Sequence[Revision], output: Any, can_revise: bool) -> str:
    """Say what has changed, and how to take it in. `can_revise` is False if all has changed."""
    earliest = revisions[0]
    advice = "To replace them, make the store again with --overwrite (overwrite=True)."
    if can_revise:
        advice = (
            f"To replace them, extend it with --revise-from {earliest.date} "
            f"(revise_from={earliest.date!r})."
        )
    if any(not revision.first and not revision.compared.whole for revision in revisions):
        advice += (
            " The change may begin earlier, which an input that reaches further back will tell."
        )
    return (
        f"The input has changed since {output} was computed: {'; '.join(map(str, revisions))}. "
        f"The stored values stay as they are. {advice}"
    )
