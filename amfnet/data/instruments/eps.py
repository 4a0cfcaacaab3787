"""EUMETSAT's EPS native format: a chain of big-endian records, the first of which is a header in ASCII."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from amfnet.errors import InputError

#: The record header of the main header, which every product begins with.
SIGNATURE = bytes.fromhex("0100000200000CEB")
#: An orbit has about a thousand. The limit keeps a file of tiny records from taking long.
MAX_RECORDS = 50_000

#: Days since 2000-01-01, and milliseconds of the day.
TIME = np.dtype([("day", ">u2"), ("millisecond", ">u4")])
#: Numbers that are n x 10^-s, with a long or a short n.
SCALED_LONG = np.dtype([("s", "i1"), ("n", ">i4")])
SCALED_SHORT = np.dtype([("s", "i1"), ("n", ">i2")])
#: Angles, positions, wavelengths and durations are whole millionths.
MILLIONTH = 1e-6

_HEADER = np.dtype(
    [("kind", "u1"), ("group", "u1"), ("subclass", "u1"), ("version", "u1"), ("size", ">u4"), ("start", TIME),
     ("stop", TIME)]
)  # fmt: skip
_MAIN_HEADER_BYTES = 3307
_MISSING_EXPONENT = -128
_POWERS_OF_TEN = 10.0 ** -np.arange(256).astype(np.int8).astype(float)  # By the exponent's byte.


class RecordClass(IntEnum):
    GLOBAL_AUXILIARY = 5
    VARIABLE_AUXILIARY = 7
    MEASUREMENT = 8


@dataclass(frozen=True)
class Record:
    kind: int  #: its RecordClass
    group: int  #: its instrument
    subclass: int
    offset: int  #: in the file
    size: int  #: with its header
    start: np.datetime64


def main_header(head: bytes) -> dict[str, str]:
    """The ``NAME = value`` lines of a file that begins with these bytes; none for another format."""
    if not head.startswith(SIGNATURE):
        return {}
    lines = head[_HEADER.itemsize : _MAIN_HEADER_BYTES].decode("ascii", "replace").split("\n")
    return {name.strip(): value.strip() for name, _, value in (line.partition("=") for line in lines)}


def date_of(time: np.void) -> np.datetime64:
    """A value of type TIME as a date."""
    day, millisecond = time.item()
    return np.datetime64("2000-01-01", "ns") + np.timedelta64(day, "D") + np.timedelta64(millisecond, "ms")


def unscaled(numbers: np.ndarray) -> np.ndarray:
    """n x 10^-s as float64, and NaN for a missing number."""
    missing = (numbers["s"] == _MISSING_EXPONENT) | (numbers["n"] == np.iinfo(numbers["n"].dtype).min)
    return np.where(missing, np.nan, numbers["n"] * _POWERS_OF_TEN[numbers["s"].astype(np.uint8)])


def times_unit(integers: np.ndarray, unit: float = MILLIONTH) -> np.ndarray:
    """32-bit counts of a unit as float64, and NaN for the lowest, which marks a missing value."""
    return np.where(integers == np.iinfo(np.int32).min, np.nan, integers * unit)


class EpsFile:
    """An open file. Nothing is read beyond the record that it belongs to, whatever the file declares."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("rb", buffering=0)
        self._lock = threading.Lock()

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def records(self) -> Iterator[Record]:
        offset, end = 0, self.path.stat().st_size
        for _ in range(MAX_RECORDS):
            if offset == end:
                return
            header = np.frombuffer(self._bytes(offset, _HEADER.itemsize), _HEADER)[0]
            size = int(header["size"])
            if size < _HEADER.itemsize:
                raise InputError(
                    f"{self.path}: is damaged: the record at byte {offset:,} declares {size} bytes"
                )
            if size > end - offset:
                raise InputError(
                    f"{self.path}: is truncated or damaged: the record at byte {offset:,} declares "
                    f"{size:,} bytes, and {end - offset:,} are left"
                )
            start = date_of(header["start"])
            yield Record(
                int(header["kind"]), int(header["group"]), int(header["subclass"]), offset, size, start
            )
            offset += size
        raise InputError(f"{self.path}: has more records than the limit of {MAX_RECORDS:,}")

    def read(self, record: Record, offset: int, dtype: np.dtype | str, count: int = 1) -> np.ndarray:
        """``count`` values from ``offset`` bytes into a record."""
        size = np.dtype(dtype).itemsize * count
        self.check_room(record, offset + size)
        return np.frombuffer(self._bytes(record.offset + offset, size), dtype)

    def check_room(self, record: Record, size: int) -> None:
        if size > record.size:
            raise InputError(
                f"{self.path}: is damaged: the record at byte {record.offset:,} has {record.size:,} bytes, "
                f"and its contents need {size:,}"
            )

    def _bytes(self, offset: int, size: int) -> bytes:
        with self._lock:
            if self._file.closed:
                raise InputError(f"{self.path}: was closed before it was read")
            self._file.seek(offset)
            content = self._file.read(size)
        if len(content) < size:
            raise InputError(f"{self.path}: is truncated at byte {offset + len(content):,}")
        return content
