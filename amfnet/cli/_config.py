"""``--config FILE``: a command's options in a TOML file."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from amfnet.errors import InputError

_BUILT_IN_CLIMATOLOGIES = ("seasonal", "toms-v7")
#: Options that name files, which are taken relative to the TOML file.
_FILE_OPTIONS = ("output", "climatology", "weights", "slit", "apriori", "albedo", "irradiance", "clouds",
                 "scan_correction", "stratosphere", "water_vapour")  # fmt: skip


def _read(path: Path) -> dict[str, Any]:
    from amfnet.data.text.decoding import decode_and_tell

    text, guessed = decode_and_tell(path, None)
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if guessed and not str(settings).isascii():
        raise InputError(
            f"{path}: is not UTF-8, so its file names cannot be read for certain; save it as UTF-8"
        )
    return settings


def _as_typed(path: Path, name: str, value: Any) -> str:
    """One value, as it would stand on the command line."""
    if isinstance(value, list | dict):
        raise InputError(f"{path}: {name} takes one value")
    if name not in _FILE_OPTIONS or (name == "climatology" and value in _BUILT_IN_CLIMATOLOGIES):
        return str(value)
    if name == "stratosphere" and re.fullmatch(r"apriori|[\d.]+(e\+?\d+)?", str(value), re.IGNORECASE):
        return str(value)
    if not isinstance(value, str):
        raise InputError(f"{path}: {name} must be a file name in quotes")
    return str(path.parent / Path(value).expanduser()) + ("/" if value.endswith("/") else "")


def _use_as_defaults(context: typer.Context, path: Path | None) -> None:
    if path is None:
        return
    options = {
        option.name: option
        for option in context.command.params
        if option.name and option.name != "config" and option.opts[0].startswith("-")
    }
    defaults: dict[str, Any] = {}
    for key, value in _read(path).items():
        name = key.replace("-", "_")
        if name not in options:
            near = difflib.get_close_matches(name.lower(), options, 1)
            hint = f"did you mean {near[0]}?" if near else f"the settings are {', '.join(options)}"
            raise InputError(f"{path}: there is no setting '{key}'; {hint}")
        if name in defaults:
            raise InputError(f"{path}: {name} is given twice")
        option = options[name]
        values = value if option.multiple and isinstance(value, list) else [value]
        typed = [_as_typed(path, name, one) for one in values]
        defaults[name] = typed if option.multiple else typed[0]
        try:
            option.process_value(context, defaults[name])
        except typer.BadParameter as error:
            raise InputError(f"{path}: {key}: {error.message.removeprefix('Value error, ')}") from None
    context.default_map = defaults


Config = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Take options from a TOML file. Those on the command line win.",
        callback=_use_as_defaults,
        is_eager=True,
    ),
]
