"""Choosing the reader of a file."""

from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

from amfnet.data import instruments
from amfnet.data.discovery import implementations
from amfnet.data.level1.plain import PlainLayout
from amfnet.data.level1.reader import InputFile, Reader, Role
from amfnet.data.netcdf.source import reading
from amfnet.errors import InputError
from amfnet.physics.window import Window

_LEVEL2_NAMES = ("PRODUCT", "ozone_total_column", "O3_column_number_density", "TOTAL_COLUMNS", "product",
                 "HDFEOS/SWATHS", "ScienceData/ColumnAmountO3")  # fmt: skip


@cache
def readers() -> tuple[type[Reader], ...]:
    """The missions' readers, then that of the plain layout, which any file with a ``radiance`` may be."""
    return (*implementations(Reader, instruments), PlainLayout)


@cache
def level1_suffixes() -> frozenset[str]:
    """The endings, in lower case, of the files that are taken from a folder."""
    return frozenset(suffix for reader in readers() for suffix in reader.suffixes)


def open_reader(path: str | Path, role: Role, window: Window, files: ExitStack) -> Reader:
    """The reader that accepts a file, which stays open until ``files`` is closed.

    ``role`` is what the file was given as, and only words the error if no reader accepts it.
    """
    file = files.enter_context(closing(InputFile(path)))
    with reading(file.path):
        for reader in readers():
            if reader.accepts(file):
                return files.enter_context(closing(reader(file, window)))
        raise _unknown(file, role)


def _unknown(file: InputFile, role: Role) -> InputError:
    if file.netcdf is None:
        return InputError(str(file.not_netcdf))
    names = sorted({reader.instrument for reader in readers() if reader.role is role and reader.instrument})
    if role is Role.CLOUDS:
        cause = "is not a Sentinel-5P CLOUD or O3 file: it has no cloud_fraction_crb"
    elif role is Role.IRRADIANCE:
        cause = f"is not an irradiance file of {', '.join(names)}"
    elif any(name in file.netcdf for name in _LEVEL2_NAMES):
        cause = "is level 2, not level 1"
    else:
        cause = f"has no variable radiance, and is not level 1 of {', '.join(names)}"
    return InputError(f"{file.path}: {cause}")
