"""The command that runs the calibration suite and prints its table."""

import click

from calibration.harness import Finding, studies

_KINDS = ("bias", "coverage", "size")


def _span(findings: list[Finding]) -> str:
    """Write the least and the greatest value in percent, and mark a miss of the goal."""
    if not findings:
        return ""
    values = sorted(100 * finding.value for finding in findings)
    form = {"bias": "+.0f", "coverage": ".0f", "size": ".1f"}[findings[0].kind]
    ends = dict.fromkeys(format(value, form) for value in (values[0], values[-1]))
    return " to ".join(ends) + ("" if all(finding.holds for finding in findings) else " MISSED")


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    """Run the studies whose names begin with NAMES, or all, and print a table in Markdown."""
    click.echo("| Subject | Bias, % | Coverage, % | Size, % | Limit |\n|---|---|---|---|---|")
    for study in studies():
        if not study.name.startswith(names or ""):
            continue
        rows: dict[tuple[str, str], list[Finding]] = {}
        for climate in study.climates:
            for found in study.run(climate, study.repeats):
                rows.setdefault((found.subject, found.limit), []).append(found)
                line = f"{found.subject}; {climate}: {found.kind} {found.value:.3f}"
                click.echo(f"{line} ± {found.error:.3f}", err=True)
        for (subject, limit), findings in rows.items():
            spans = [_span([one for one in findings if one.kind == kind]) for kind in _KINDS]
            click.echo(f"| {' | '.join([subject, *spans, limit])} |")


if __name__ == "__main__":
    main()
