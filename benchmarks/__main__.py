"""The command that runs the benchmarks."""

import logging
import os
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import click

from benchmarks.harness import SIZES

NAMES = (
    "steps",
    "costs",
    "starting",
    "floors",
    "overcounting",
    "margins",
    "copulas",
    "probability",
    "hierarchical",
    "rarity",
    "extremes",
    "events",
    "regions",
    "projections",
    "outlooks",
    "reading",
    "tables",
    "parallel",
    "batch",
    "bulletin",
    "transposing",
    "miniature",
    "globe",
    "scaling",
)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--size", type=click.Choice(list(SIZES)), default="standard", show_default=True)
@click.option("--output", type=Path, default="benchmark-results", show_default=True)
@click.option(
    "--cluster",
    default="local",
    show_default=True,
    help="Where `scaling` runs: local, slurm, pbs, or a scheduler's address.",
)
@click.option("--workers", type=int, multiple=True, default=(1, 2), help="A count for `scaling`.")
def main(
    names: tuple[str, ...], size: str, output: Path, cluster: str, workers: tuple[int, ...]
) -> None:
    """Run the benchmarks NAMES, or all of them. It fails on a wrong answer, never on a time."""
    for library in ("OMP", "OPENBLAS", "MKL"):  # one core each, set before numpy loads
        os.environ[f"{library}_NUM_THREADS"] = "1"
    logging.disable(logging.WARNING)  # climate-indices logs every call, and makes dask do so
    from benchmarks import report

    results = {}
    for name in names or NAMES:
        click.secho(name, bold=True)
        options = {"cluster": cluster, "workers": workers} if name == "scaling" else {}
        results[name] = []
        # A dask cluster leaves its MALLOC_TRIM_THRESHOLD_ behind, which slows later processes.
        with patch.dict(os.environ):
            for result in import_module(f"benchmarks.{name}").measure(SIZES[size], **options):
                click.echo(report.line(result))
                results[name].append(result)
    report.write(results, SIZES[size], output)
    click.echo(f"Wrote JSON and charts to {output}.")


if __name__ == "__main__":
    main()
