"""`xcompound inspect`."""

import warnings
from collections.abc import Sequence

import click


@click.command("inspect")
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--variable",
    "names",
    multiple=True,
    metavar="ROLE=NAME",
    help="Say which variable plays a role, as in pr=rain. May be repeated.",
)
@click.option("--utc-offset", type=float, default=0, help="Hours that local time is ahead of UTC.")
@click.option(
    "--accumulation",
    type=click.Choice(["running", "hourly", "daily", "monthly"]),
    help="What an amount of water or energy covers.  [default: detected]",
)
@click.option("--scratch", type=click.Path(), help="Where ZIPs and remote files are unpacked.")
@click.option(
    "--scan/--no-scan",
    default=None,
    help="Read all values, to find the missing ones.  [default: if the data are small]",
)
def command(
    files: tuple[str, ...],
    names: tuple[str, ...],
    utc_offset: float,
    accumulation: str | None,
    scratch: str | None,
    scan: bool | None,
) -> None:
    """Say what files hold, and which indices they can give.

    FILES are files, globs, folders, zarr stores or URLs.
    """
    from xcompound.indices.readiness import readiness
    from xcompound.inputs import archives, roles
    from xcompound.inputs.archives import survey
    from xcompound.inputs.vocabulary import LEFT_OUT

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* makes no series")  # listed below
        dataset = archives.open(
            files,
            utc_offset=utc_offset,
            variables=roles.parse_assignments(names),
            accumulation=accumulation,
            scratch=scratch,
        )
    if scan is None:
        scan = sum(variable.size for variable in dataset.values()) <= survey.SMALL
    entries = survey.entries(dataset, scan=scan)
    _table(list(survey.overview(dataset).items()))
    rows = [(e.name, e.source, e.role or "-", e.units or "-", e.gaps or "none") for e in entries]
    _table([("Variable", "In the files", "Role", "Units", "Gaps"), *rows])
    notes = [f"{entry.name}: {entry.inferred}." for entry in entries if entry.inferred]
    notes += str(dataset.attrs.get(LEFT_OUT, "")).splitlines()
    notes += [] if scan else ["Gaps are those of the time stamps; --scan reads the values too."]
    if notes:
        click.echo("\n".join(notes) + "\n")
    found = readiness(dataset).items()
    verdicts = [(name, "yes" if ready else "no", remark) for name, (ready, remark) in found]
    _table([("Index", "Can be computed", ""), *verdicts], end="")


def _table(rows: Sequence[Sequence[str]], end: str = "\n") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    click.echo("\n".join(lines) + end)
