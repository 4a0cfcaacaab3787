"""Opening level-1 files of any supported kind, and writing the plain layout."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.level1.irradiance import with_irradiance
from amfnet.data.level1.layout import FORMAT_VERSION, check_level1
from amfnet.data.level1.reader import Reader, Role
from amfnet.data.level1.registry import open_reader, reading
from amfnet.data.netcdf.stream import write_blocks
from amfnet.errors import InputError
from amfnet.physics.window import OZONE_WINDOW, Window


def open_level1(
    path: str | Path,
    irradiance: str | Path | None = None,
    clouds: str | Path | None = None,
    *,
    window: Window = OZONE_WINDOW,
) -> xr.Dataset:
    """Open a level-1 file in the standard layout (docs/files.md), whatever its mission.

    The content decides the reader, and ``window`` the band. ``irradiance`` is the mission's solar file,
    and ``clouds`` a Sentinel-5P CLOUD or O3 file of the same orbit; they replace what ``path`` holds.

    The Dataset is lazy: only what is selected with ``isel`` is read, so the files stay open until
    ``close()`` or the end of a ``with`` block. Fills and flagged radiances are NaN. A file that
    cannot be used raises InputError.
    """
    with ExitStack() as files:
        reader = open_reader(path, Role.RADIANCE, window, files)
        with reading(reader.path):
            dataset = _radiance(reader)
            dataset.encoding["source"] = str(path)
            if irradiance is not None or clouds is not None:
                dataset = check_level1(dataset, flux=False, window=window)
        if irradiance is not None:
            solar_file = open_reader(irradiance, Role.IRRADIANCE, window, files)
            with reading(solar_file.path):
                dataset = with_irradiance(dataset, solar_file)
        if clouds is not None:
            cloud_file = open_reader(clouds, Role.CLOUDS, window, files)
            with reading(cloud_file.path):
                dataset = dataset.assign(cloud_file.clouds(dataset).data_vars)
        names = [Path(name).name for name in (path, irradiance, clouds) if name is not None]
        dataset.attrs["input_files"] = ", ".join(names)
        dataset.encoding["source"] = str(path)
        dataset = check_level1(dataset, window=window)
        dataset.set_close(files.pop_all().close)
    return dataset


def _radiance(reader: Reader) -> xr.Dataset:
    if reader.role is Role.IRRADIANCE:
        cause = "holds only the solar irradiance; give it with --irradiance"
    elif reader.role is Role.CLOUDS:
        cause = f"is {reader.product}, not level 1; it can serve as --clouds"
    else:
        return reader.radiance()
    raise InputError(f"{reader.path}: {cause}, beside a radiance file")


@dataclass(frozen=True)
class Survey:
    """What a file is, found without reading its spectra."""

    role: Role
    #: Empty for the plain layout, which may be of any instrument.
    instrument: str
    #: The valid times of its scanlines, in order; at least one.
    times: np.ndarray


def survey(path: str | Path, window: Window = OZONE_WINDOW) -> Survey:
    """Recognise a radiance, irradiance or cloud file, and read its times."""
    with ExitStack() as files:
        reader = open_reader(path, Role.RADIANCE, window, files)
        with reading(reader.path):
            times = reader.times()
    if np.isnat(times).all():
        raise InputError(f"{path}: has no valid time")
    return Survey(reader.role, reader.instrument, np.sort(times[~np.isnat(times)]))


def write_level1(blocks: Iterable[xr.Dataset] | xr.Dataset, path: str | Path) -> None:
    """Write Datasets that follow each other along ``scanline`` as one file in the plain layout.

    Variables outside the layout are kept. The file appears whole or not at all.
    """
    blocks = [blocks] if isinstance(blocks, xr.Dataset) else blocks
    write_blocks((block.assign_attrs(format_version=FORMAT_VERSION) for block in blocks), path)
