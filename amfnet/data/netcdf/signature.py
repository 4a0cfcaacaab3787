"""Telling netCDF from text, where an option takes either."""

from pathlib import Path


def is_netcdf(path: str | Path) -> bool:
    try:
        if not Path(path).is_file():  # A pipe can be read only once.
            return False
        with Path(path).open("rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
    except OSError:
        return False  # The reader of text names the cause.
