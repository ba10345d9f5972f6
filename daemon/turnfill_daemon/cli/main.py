"""The `turnfill` command. A subcommand is imported only when it is called."""

import os
import sys
from importlib import import_module

import click

from turnfill import __version__
from turnfill.data.errors import TurnfillError
from turnfill_workers.runtime.processes import ONE_THREAD

WRONG_CALL, INTERRUPTED = 2, 130

_COMMANDS = {
    "run": "The whole service on one machine.",
    "watch": "The daemon alone, with a broker and workers elsewhere.",
    "worker": "Workers alone, on any machine.",
    "impute": "Fill files or folders, with no queue.",
    "inspect": "Show how a file is read and flagged, with no fit.",
    "teach": "Learn a process from measurements of good parts.",
    "calibrate": "Learn an instrument's transfer function from a chirp standard.",
    "simulate": "Write simulated exports, as a station would.",
    "demo": "Run the service on simulated parts.",
    "status": "Show what waits, runs and failed, and why.",
    "retry": "Run failed jobs again.",
    "prune": "Free the disk, and keep the record of each part.",
    "compile": "Compile the numerical code now, so that no part waits for it.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command = import_module(f"turnfill_daemon.cli.{cmd_name}").command
        for option in command.params:
            if isinstance(option, click.Option) and option.allow_from_autoenv:
                option.envvar = "TURNFILL_" + option.opts[0][2:].replace("-", "_").upper()
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="turnfill")
def turnfill() -> None:
    """Fills the gaps in interferometer measurements of machined surfaces.

    Every flag is also an environment variable: --settle is TURNFILL_SETTLE.
    """


def main() -> None:
    for variable, value in ONE_THREAD.items():
        os.environ.setdefault(variable, value)
    try:
        sys.exit(turnfill.main(prog_name="turnfill", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(WRONG_CALL)
    except click.ClickException as error:
        click.echo(f"turnfill: {error.format_message()}", err=True)
        sys.exit(error.exit_code)
    except TurnfillError as error:
        # A fault in an export ends as a failed result, so this one lies in the call.
        click.echo(f"turnfill: {error}", err=True)
        sys.exit(WRONG_CALL)
    except click.Abort:
        sys.exit(INTERRUPTED)
