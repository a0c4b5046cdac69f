"""The command that runs the calibration suite and prints its table."""

from collections.abc import Iterator

import click

from calibration.findings import Finding
from calibration.harness import Runs, studies


def _span(findings: list[Finding]) -> str:
    """Write the least and the greatest value in percent, as the manual would."""
    values = sorted(100 * finding.value for finding in findings)
    kind = findings[0].kind
    form = {"bias": "+z.0f", "coverage": ".0f", "size": ".1f", "ratio": ".0f"}[kind]
    ends = dict.fromkeys(format(value, form) for value in (values[0], values[-1]))
    return (" to " if kind == "bias" else "-").join("0" if end == "+0" else end for end in ends)


def _table(runs: Runs) -> Iterator[str]:
    """Yield a line of Markdown for each range that a study measured."""
    cells: dict[tuple[str, str], list[Finding]] = {}
    for findings in runs.values():
        for finding in findings:
            cells.setdefault((finding.row, finding.column), []).append(finding)
    for (row, column), findings in cells.items():
        goal = findings[0].goal
        yield f"| {row} | {column} | {_span(findings)} | {goal.text if goal else ''} |"


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    """Run the studies whose names begin with NAMES, or all, and print a table in Markdown.

    Each finding and each fault goes to standard error. After a fault, the exit status is 1.
    """
    chosen = [study for study in studies() if study.name.startswith(names or "")]
    if not chosen:
        raise click.UsageError(f"No study's name begins with {' or '.join(names)}.")
    click.echo("| Row | Column | Measured, % | Stated, % |\n|---|---|---|---|")
    faults = []
    for study in chosen:
        runs = {}
        for climate in study.climates:
            runs[climate] = study.run(climate, study.repeats)
            for finding in runs[climate]:
                click.echo(f"{climate}: {finding}", err=True)
        click.echo("\n".join(_table(runs)))
        faults += [f"{study.name}: {fault}" for fault in study.faults(runs)]
    if faults:
        raise click.ClickException("\n".join(["The studies and the manual disagree.", *faults]))


if __name__ == "__main__":
    main()
