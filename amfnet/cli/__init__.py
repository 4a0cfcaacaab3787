"""The ``amfnet`` command. Each command is the function ``command`` in the module of its name.

Command modules import the science inside their functions, which keeps ``--help`` quick.
"""

import atexit
import gc
import sys
from importlib import import_module

import typer

from amfnet import __version__
from amfnet._runtime.parallel import exit_on_sigterm
from amfnet.cli._help import JOBS, Commands
from amfnet.cli._messages import log_steps, plain_messages
from amfnet.errors import InputError, MissingExtraError

COMMANDS = tuple(name for names in JOBS.values() for name in names)

app = typer.Typer(
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 110},
)

for _name in COMMANDS:
    _command = import_module(f"amfnet.cli.{_name}").command
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_name)
    else:
        app.command(_name)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"amfnet {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
    verbose: bool = typer.Option(
        False, "--verbose", "-v", callback=log_steps, expose_value=False, help="Log each step."
    ),
) -> None:
    """Total ozone and NO2 from nadir UV satellites, with neural air mass factors."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit status: 0 done, 1 some inputs failed, 2 bad usage or nothing usable."""
    atexit.register(gc.freeze)  # Looking for garbage on the way out would take half a second.
    try:
        with exit_on_sigterm(), plain_messages():
            app(arguments, prog_name="amfnet")
    except (InputError, MissingExtraError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
