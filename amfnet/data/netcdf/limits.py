"""The sizes beyond which a file is refused before its data are read.

A small compressed file can declare arrays of any size. These are well above every real instrument's.
"""

import math
from collections.abc import Sequence
from typing import Any

from amfnet.errors import InputError

MAX_SIZES = {"scanline": 1_000_000, "ground_pixel": 4096, "spectral_channel": 16_384}
MAX_PIXELS = 100_000_000
MAX_SCANLINE_VALUES = 8_388_608  # Of one scanline, and of any array that is read whole.
MAX_CHUNK_BYTES = 512 * 2**20  # Of one compressed chunk, unpacked.
MAX_CACHE_BYTES = 256 * 2**20  # Of the unpacked chunks that are kept for one variable.


def check_pixel_shape(shape: Sequence[int], name: str, source: object) -> None:
    """Refuse a variable of pixels that is too large to be real, whatever its dimensions are called."""
    if (count := math.prod(shape)) > MAX_PIXELS:
        raise InputError(f"{source}: {name} has {count:,} pixels, above the limit of {MAX_PIXELS:,}")


def check_sizes(sizes: dict[Any, int], source: object) -> None:
    """Refuse a swath that is empty, or too large to be real."""
    for name, limit in MAX_SIZES.items():
        if sizes.get(name, 1) > limit:
            raise InputError(f"{source}: {name} has size {sizes[name]:,}, above the limit of {limit:,}")
        if sizes.get(name, 1) == 0:
            raise InputError(f"{source}: holds no spectra ({name} has size 0)")
    for other, limit in (("scanline", MAX_PIXELS), ("spectral_channel", MAX_SCANLINE_VALUES)):
        if (count := sizes.get(other, 1) * sizes.get("ground_pixel", 1)) > limit:
            raise InputError(f"{source}: {other} x ground_pixel is {count:,}, above the limit of {limit:,}")
