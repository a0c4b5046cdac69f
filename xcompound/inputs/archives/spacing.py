"""Telling the time step of a variable's pieces from their stamps and bounds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xcompound.calendars.bounds import DAY, Spacing, is_span_of, spacing_of_span
from xcompound.calendars.days import dates_of
from xcompound.calendars.frequencies import (
    DEKADAL,
    MONTHLY,
    PARTS_OF_MONTHS,
    PENTADAL,
    STEPS,
    Step,
    declared_step,
    recognise,
)
from xcompound.errors import InputError
from xcompound.inputs.archives import clock
from xcompound.inputs.archives.pieces import Piece, joined_stamps, stamps_of
from xcompound.inputs.archives.rasters import NUMBERED
from xcompound.inputs.units import step_in_units
from xcompound.kernels import Array


def common_spacing(pieces: Sequence[Piece]) -> Spacing:
    """Return the spacing of the joined stamps, or refuse files whose spacings differ."""
    joined = _spacing(joined_stamps(pieces), pieces[0])
    telling = [piece for piece in pieces if piece.rows.size > 2 or piece.span or _named_step(piece)]
    if (step := STEPS.get(joined)) and step.is_part_of_month:
        # The stamps of months would pass for dekads with gaps, and those of dekads for pentads.
        spacings = {_spacing(stamps_of(piece), piece, step): piece for piece in telling}
        for spacing, piece in spacings.items():
            if spacing != joined and (spacing != "sparse" or piece.span):
                raise mixed_spacing(spacings.get(joined, pieces[0]), joined, piece, spacing)
        return joined
    by_spacing = {_spacing(stamps_of(piece), piece): piece for piece in telling}
    by_spacing.pop("sparse", None)
    # A download may hold any choice of hours.
    if pieces[0].habits.raw and "monthly" not in by_spacing:
        by_spacing = {}
    if len(by_spacing) > 1:
        (first_spacing, first), (second_spacing, second) = list(by_spacing.items())[:2]
        raise mixed_spacing(first, first_spacing, second, second_spacing)
    # Daily files may differ in the hour of their stamps.
    if by_spacing.keys() & {"daily", "monthly"} and not pieces[0].habits.raw:
        return next(iter(by_spacing))
    if by_spacing.keys() - {"daily", "monthly", "sub-daily"}:  # the files' steps do not line up
        return "sparse"
    return joined


def mixed_spacing(
    first: Piece, first_spacing: str, second: Piece, second_spacing: str
) -> InputError:
    """Return the error for files whose steps cannot share an axis."""
    return InputError(
        f"{first.name!r} is {first_spacing} in {first.stored.label}, but {second.name!r} is "
        f"{second_spacing} in {second.stored.label}. Open them apart."
    )


def _spacing(stamps: Array, piece: Piece, expected: Step | None = None) -> Spacing:
    """Tell the step of stamps, or that they are sub-daily, or else call them "sparse"."""
    stamps = np.unique(stamps)
    gaps = np.diff(np.unique(stamps // DAY))
    covered = spacing_of_span(piece.span) if piece.span else None
    several_a_day = gaps.size + 1 < stamps.size or covered == "sub-daily"
    # A download's choice of days holds those days alone.
    may_be_longer = not (several_a_day or piece.habits.raw or (gaps == 1).any())
    if may_be_longer and (step := _part_of_month(stamps, piece, expected)):
        return step.frequency
    if covered == "sparse":
        return "sparse"
    if not gaps.size and not several_a_day:
        marked = piece.habits.summed is not None and not piece.habits.raw
        return "monthly" if covered == "monthly" or marked else "daily"
    if not gaps.size or gaps.min() == 1 or covered in ("daily", "sub-daily"):
        return "sparse" if covered == "monthly" else "sub-daily" if several_a_day else "daily"
    return "monthly" if gaps.min() * DAY >= clock.MONTH and not several_a_day else "sparse"


def _part_of_month(stamps: Array, piece: Piece, expected: Step | None) -> Step | None:
    """Return the pentads, weeks or dekads that stamps on distinct days stand for, if any."""
    calendar = clock.proleptic(piece.calendar)
    days = clock.days_of(stamps, piece.calendar)
    named = _named_step(piece)
    candidates = tuple(
        step
        for step in (expected, named, *PARTS_OF_MONTHS)
        if step and step.exists_in(calendar) and (not piece.span or is_span_of(step, piece.span))
    )
    if days.size > 1:
        return recognise(days, calendar, candidates)
    if not piece.span:
        return expected if named and expected and named.unit == expected.unit else named
    for candidate in candidates:  # of which the bounds have given the first day
        step = candidate.beginning_on(days[0])
        number = step.numbers(days, calendar)
        shortfall = step.days_in(number, calendar)[0] - round(piece.span / DAY)
        if step.first_days(number, calendar)[0] == days[0] and 0 <= shortfall <= (
            expected is not None
        ):
            return step
    return None


def _named_step(piece: Piece) -> Step | None:
    """Return the pentads, weeks or dekads that a file's attributes or its units name."""
    declared = declared_step(piece.file_attrs)
    if declared and declared.is_part_of_month:
        return declared
    unit = step_in_units(piece.description.units)
    return next((step for step in PARTS_OF_MONTHS if step.unit == unit), None)


def with_parts_dated(pieces: list[Piece]) -> list[Piece]:
    """Date the files that are named as the n-th dekad or pentad of a month, as CHIRPS's are."""
    numbered = [piece for piece in pieces if NUMBERED in piece.file_attrs]
    if not numbered:
        return pieces
    calendar = clock.proleptic(numbered[0].calendar)
    days = np.unique(clock.days_of(joined_stamps(numbered), calendar))
    step = _numbered_step(numbered, days, calendar)

    def dated(piece: Piece) -> Piece:
        place = dates_of(clock.days_of(stamps_of(piece), calendar), calendar).day - 1
        stamps = stamps_of(piece) + place * (step.days - 1) * DAY
        attrs = piece.file_attrs | {"frequency": step.frequency}
        del attrs[NUMBERED]
        return replace(piece, stamps=stamps, file_attrs=attrs)

    return [dated(piece) if NUMBERED in piece.file_attrs else piece for piece in pieces]


def _numbered_step(pieces: Sequence[Piece], days: Array, calendar: str) -> Step:
    """Tell dekads from pentads by the files' paths, or by how many of them a month has."""
    places = dates_of(days, calendar).day
    named = {piece.file_attrs[NUMBERED]: piece for piece in pieces if piece.file_attrs[NUMBERED]}
    if len(named) > 1:
        raise mixed_spacing(named["dekadal"], "dekadal", named["pentadal"], "pentadal")
    if places.max() > 3:
        if "dekadal" in named:
            raise InputError(
                f"{named['dekadal'].stored.label} is named as a dekad, but it or the files beside "
                f"it count to {places.max()} in a month. Open dekads and pentads apart."
            )
        return PENTADAL
    if named:
        return STEPS[next(iter(named))]
    next_month = np.diff(MONTHLY.numbers(days, calendar)) == 1
    if (next_month & (places[:-1] == 3) & (places[1:] == 1)).any():
        return DEKADAL
    raise InputError(
        f"{pieces[0].stored.label} may be a dekad or a pentad, and the files are too few to tell. "
        "Open those of two whole months, or put them in a folder named 'dekads' or 'pentads'."
    )
