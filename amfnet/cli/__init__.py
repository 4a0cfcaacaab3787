"""The ``amfnet`` command. Each command is the function ``command`` in the module of its name.

Command modules import the science inside their functions, which keeps ``--help`` quick.
"""

import sys
from importlib import import_module

import typer

from amfnet import __version__
from amfnet._runtime.parallel import exit_on_sigterm
from amfnet.errors import InputError, MissingExtraError

COMMANDS = (
    "demo", "retrieve", "columns", "simulate", "tables", "train", "tune",
    "accuracy", "wavelengths", "map", "compare", "validate", "direct",
)  # fmt: skip

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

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
) -> None:
    """Total ozone from nadir UV satellites, with neural air mass factors."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit status: 0 done, 1 some inputs failed, 2 bad usage or nothing usable."""
    try:
        with exit_on_sigterm():
            app(arguments, prog_name="amfnet")
    except (InputError, MissingExtraError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
