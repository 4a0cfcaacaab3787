"""Opening level-1 files of any supported kind, and writing the plain layout."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.instruments import gome, pushbroom, s5p_clouds
from amfnet.data.level1.layout import FORMAT_VERSION, VARIABLES, check_level1, check_time, check_version
from amfnet.data.netcdf.source import Source, check_sizes
from amfnet.data.netcdf.stream import write_blocks
from amfnet.errors import InputError

__all__ = ["check_level1", "open_level1", "survey", "write_level1"]


def open_level1(
    path: str | Path, irradiance: str | Path | None = None, clouds: str | Path | None = None
) -> xr.Dataset:
    """Open a level-1 file in the standard layout (docs/files.md), whatever its mission.

    The content decides the reader: TROPOMI band 3, OMI collection 4, GOME, or the plain layout.
    ``irradiance`` is a TROPOMI or OMI solar file, and ``clouds`` a Sentinel-5P CLOUD or O3 file of the
    same orbit; they replace what ``path`` holds.

    The Dataset is lazy: only what is selected with ``isel`` is read, so the files stay open until
    ``close()`` or the end of a ``with`` block. Fills and flagged radiances are NaN. A file that
    cannot be used raises InputError.
    """
    with ExitStack() as files:
        source = files.enter_context(closing(Source(path)))
        with _reading(source):
            dataset = _read(source)
            dataset.encoding["source"] = str(path)
            if irradiance is not None or clouds is not None:
                dataset = check_level1(dataset, flux=False)
        for companion, merge in ((irradiance, pushbroom.with_irradiance), (clouds, s5p_clouds.with_clouds)):
            if companion is not None:
                source = files.enter_context(closing(Source(companion)))
                with _reading(source):
                    dataset = merge(dataset, source)
        names = [Path(name).name for name in (path, irradiance, clouds) if name is not None]
        dataset.attrs["input_files"] = ", ".join(names)
        dataset.encoding["source"] = str(path)
        dataset = check_level1(dataset)
        dataset.set_close(files.pop_all().close)
    return dataset


def survey(path: str | Path) -> tuple[str, str | None, np.ndarray]:
    """What a file is, without reading its spectra: its role, its instrument and its valid times.

    The role is radiance, irradiance or clouds. The instrument is None for the plain layout.
    """
    with closing(Source(path)) as source, _reading(source):
        role = "radiance"
        if instrument := pushbroom.instrument_of(source, "RADIANCE"):
            times = pushbroom.times(source, instrument, "RADIANCE")
        elif instrument := pushbroom.instrument_of(source, "IRRADIANCE"):
            role, times = "irradiance", pushbroom.times(source, instrument, "IRRADIANCE")
        elif s5p_clouds.cloud_group(source):
            role, instrument, times = "clouds", "TROPOMI", s5p_clouds.times(source)
        elif gome.is_gome(source):
            instrument, times = "GOME", gome.times(source)
        else:
            time = source.variable("time")
            times = check_time(time, time.sizes.get("scanline", 1), path).values
    if np.isnat(times).all():
        raise InputError(f"{path}: has no valid time")
    return role, instrument, times[~np.isnat(times)]


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    """Report a file whose groups contradict each other, such as in their sizes, as bad input."""
    with source.closed_on_error():
        try:
            yield
        except InputError:
            raise
        except (ValueError, IndexError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{source.path}: does not have the expected layout ({cause})") from error


def _read(source: Source) -> xr.Dataset:
    if instrument := pushbroom.instrument_of(source, "RADIANCE"):
        return pushbroom.read_radiance(source, instrument)
    if gome.is_gome(source):
        return gome.read_gome(source)
    if "radiance" in source:
        return _read_plain(source)
    if pushbroom.instrument_of(source, "IRRADIANCE"):
        cause = "holds only the solar irradiance; give it with --irradiance, beside a radiance file"
    elif s5p_clouds.cloud_group(source):
        cause = "is Sentinel-5P level 2, not level 1; it can serve as --clouds, beside a radiance file"
    elif any(name in source for name in ("PRODUCT", "ozone_total_column", "O3_column_number_density")):
        cause = "is level 2, not level 1"
    else:
        cause = "has no variable radiance, and is not level 1B of TROPOMI, OMI (collection 4) or GOME"
    raise InputError(f"{source.path}: {cause}")


def _read_plain(source: Source) -> xr.Dataset:
    attrs = source.attributes()
    check_version(attrs, source.path)
    check_sizes({name: len(dim) for name, dim in source.root.dimensions.items()}, source.path)
    variables = {}
    for name, stored in source.root.variables.items():
        if name in VARIABLES or name == "time":
            variables[name] = source.variable(name)
        elif (
            np.dtype(stored.dtype).kind in "iuf"
            and name not in source.root.dimensions
            and len(set(stored.dimensions)) == stored.ndim
        ):
            packed = {"_FillValue", "missing_value", "scale_factor", "add_offset"} & set(stored.ncattrs())
            variables[name] = source.variable(name, raw=stored.dtype.kind != "f" and not packed)
    attrs["instrument"] = str(attrs.get("instrument", "unknown"))
    return xr.Dataset(variables, attrs=attrs)


def write_level1(blocks: Iterable[xr.Dataset] | xr.Dataset, path: str | Path) -> None:
    """Write Datasets that follow each other along ``scanline`` as one file in the plain layout.

    Variables outside the layout are kept. The file appears whole or not at all.
    """
    blocks = [blocks] if isinstance(blocks, xr.Dataset) else blocks
    write_blocks((block.assign_attrs(format_version=FORMAT_VERSION) for block in blocks), path)
