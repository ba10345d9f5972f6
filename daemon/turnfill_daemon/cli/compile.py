"""`turnfill compile`."""

import time

import click


@click.command("compile")
def command() -> None:
    """Compile the numerical code now, so that no part waits for it. Run it after installing."""
    from turnfill.imputation.driver import warm_up

    started = time.perf_counter()
    warm_up()
    click.echo(f"Ready after {time.perf_counter() - started:.0f} s.")
