"""`xcompound compile`."""

from subprocess import SubprocessError

import click


@click.command("compile")
@click.option(
    "--workers",
    type=click.IntRange(1),
    help="Processes that compile at once. By default one a core, and at most four.",
)
def command(workers: int | None) -> None:
    """Compile the kernels ahead of their first use.

    The machine code goes to NUMBA_CACHE_DIR, or else to your user cache folder. It serves this
    kind of processor only, so run the command where the indices will be computed.
    """
    from xcompound.compiling import STEPS, fill_cache
    from xcompound.kernels.compiler.processes import cache_folder, usable_cores

    click.echo(f"Compiling into {cache_folder()}.")
    try:
        for done, name in enumerate(fill_cache(workers or min(usable_cores(), 4)), 1):
            click.echo(f"{done}/{len(STEPS)} {name}")
    except SubprocessError as error:
        raise click.ClickException(f"{error} If memory ran out, use fewer --workers.") from error
