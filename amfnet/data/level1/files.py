"""Opening level-1 files of any supported kind, and writing the plain layout."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.level1.irradiance import with_irradiance
from amfnet.data.level1.layout import FORMAT_VERSION, check_level1
from amfnet.data.level1.plain import PlainLayout
from amfnet.data.level1.reader import Reader, Role
from amfnet.data.level1.registry import open_reader
from amfnet.data.netcdf.source import Source, reading
from amfnet.data.netcdf.stream import write_blocks
from amfnet.errors import InputError
from amfnet.physics.window import NO2_WINDOW, OZONE_WINDOW, WINDOWS, Window

_LOG = logging.getLogger(__name__)


def open_level1(
    path: str | Path,
    irradiance: str | Path | None = None,
    clouds: str | Path | None = None,
    *,
    gas: str | None = None,
    window: Window | None = None,
) -> xr.Dataset:
    """Open a level-1 file in the standard layout (docs/files.md), whatever its mission.

    The content decides the reader. ``irradiance`` is the mission's solar file, and ``clouds`` a Sentinel-5P
    CLOUD, O3 or NO2 file of the same orbit; they replace what ``path`` holds.

    ``gas``, "o3" or "no2", chooses the band; so does a ``window``. With neither it is ozone's, unless the
    file is in the plain layout and holds only NO2's.

    The Dataset is lazy: only what is selected with ``isel`` is read, so the files stay open until
    ``close()`` or the end of a ``with`` block. Fills and flagged radiances are NaN. A file that
    cannot be used raises InputError.
    """
    files = Level1Files(path, irradiance, clouds)
    if gas is not None and str(gas).lower() not in WINDOWS:
        raise InputError(f"gas must be {' or '.join(WINDOWS)}, not {gas!r}")
    if window or gas:
        return open_files(files, window or WINDOWS[str(gas).lower()])
    return open_files(files, NO2_WINDOW if _is_plain_and_visible(path) else OZONE_WINDOW)


def _is_plain_and_visible(path: str | Path) -> bool:
    """Whether a file in the plain layout spans NO2's window and lacks ozone's. A bad file does not."""
    try:
        with closing(Source(path)) as source, reading(source.path):
            if not PlainLayout.identifies(source):
                return False
            grid_nm = source.whole("wavelength")
    except InputError:
        return False
    spans = (grid_nm <= NO2_WINDOW.low_nm).any() and (grid_nm >= NO2_WINDOW.high_nm).any()
    return bool(spans and not OZONE_WINDOW.contains(grid_nm).any())


@dataclass(frozen=True)
class Level1Files:
    radiance: str | Path
    irradiance: str | Path | None = None
    clouds: str | Path | None = None

    @property
    def names(self) -> str:
        return ", ".join(Path(path).name for path in astuple(self) if path is not None)


def open_files(files: Level1Files, window: Window = OZONE_WINDOW, *, flux: bool = True) -> xr.Dataset:
    """As ``open_level1``. ``flux=False`` leaves the units of radiance unchecked, to look into a bad file.

    ``encoding`` holds the reader's ``product`` and the ``window``.
    """
    with ExitStack() as stack:
        reader = open_reader(files.radiance, Role.RADIANCE, window, stack)
        encoding = {"source": str(files.radiance), "product": reader.product, "window": window}
        with reading(reader.path):
            dataset = _radiance(reader)
            dataset.encoding = encoding
            if files.irradiance is not None or files.clouds is not None:
                dataset = check_level1(dataset, flux=False, window=window)
        if files.irradiance is not None:
            solar_file = open_reader(files.irradiance, Role.IRRADIANCE, window, stack)
            with reading(solar_file.path):
                dataset = with_irradiance(dataset, solar_file)
        if files.clouds is not None:
            cloud_file = open_reader(files.clouds, Role.CLOUDS, window, stack)
            with reading(cloud_file.path):
                dataset = dataset.assign(cloud_file.clouds(dataset).data_vars)
        dataset.attrs["input_files"] = files.names
        dataset.encoding = encoding
        dataset = check_level1(dataset, flux=flux, window=window)
        dataset.set_close(stack.pop_all().close)
    _LOG.info("%s: read as %s, for %s", files.radiance, reader.product, window)
    return dataset


def _radiance(reader: Reader) -> xr.Dataset:
    """What the reader gives, with the attributes that say where it is from."""
    if reader.role is Role.IRRADIANCE:
        raise InputError(
            f"{reader.path}: holds only the solar irradiance; "
            "give it with --irradiance, beside a radiance file"
        )
    if reader.role is Role.CLOUDS:
        use = "" if reader.refusal() else "; it can serve as --clouds, beside a radiance file"
        raise InputError(f"{reader.path}: is {reader.product}, not level 1{use}")
    dataset = reader.radiance()
    known = {
        "instrument": reader.instrument,
        "source": reader.credit,
        "reader_notes": "\n".join(reader.notes),
    }
    return dataset.assign_attrs({name: text for name, text in known.items() if text})


@dataclass(frozen=True)
class Survey:
    """What a file is, found without reading its spectra."""

    role: Role
    #: Empty for the plain layout, which may be of any instrument.
    instrument: str
    #: The valid times of its scanlines, in order; at least one.
    times: np.ndarray
    merit: int = 0  #: see ``Reader.merit``


def survey(path: str | Path, window: Window = OZONE_WINDOW) -> Survey:
    """Recognise a radiance, irradiance or cloud file, and read its times."""
    with ExitStack() as files:
        reader = open_reader(path, Role.RADIANCE, window, files)
        with reading(reader.path):
            if cause := reader.refusal():
                raise InputError(f"{path}: {cause}")
            times, merit = reader.times(), reader.merit()
    if np.isnat(times).all():
        raise InputError(f"{path}: has no valid time")
    return Survey(reader.role, reader.instrument, np.sort(times[~np.isnat(times)]), merit)


def write_level1(blocks: Iterable[xr.Dataset] | xr.Dataset, path: str | Path) -> None:
    """Write Datasets that follow each other along ``scanline`` as one file in the plain layout.

    Variables outside the layout are kept. The file appears whole or not at all.
    """
    blocks = [blocks] if isinstance(blocks, xr.Dataset) else blocks
    write_blocks((block.assign_attrs(format_version=FORMAT_VERSION) for block in blocks), path)
