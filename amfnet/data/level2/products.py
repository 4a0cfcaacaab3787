"""Reading total ozone from amfnet and Sentinel-5P level-2 files, one file at a time."""

import glob
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.level1.layout import PIXEL
from amfnet.data.level2.files import FORMAT_VERSION
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError

OZONE_RANGE_DU = (20.0, 1000.0)  # anything outside is a fill value, not a column
DU_PER_MOL_M2 = 2241.15

_REQUIRED = ("ozone_total_column", "latitude", "longitude")
_OPTIONAL = ("qa_value", "solar_zenith_angle", "viewing_zenith_angle", "cloud_fraction", "cloud_pressure")
_S5P_PATHS = {
    "delta_time": "delta_time",
    "ozone_total_column": "ozone_total_vertical_column",
    "solar_zenith_angle": "SUPPORT_DATA/GEOLOCATIONS/solar_zenith_angle",
    "viewing_zenith_angle": "SUPPORT_DATA/GEOLOCATIONS/viewing_zenith_angle",
    "cloud_fraction": "SUPPORT_DATA/INPUT_DATA/cloud_fraction_crb",
    "cloud_pressure": "SUPPORT_DATA/INPUT_DATA/cloud_pressure_crb",
}
UNIT_FACTORS = {
    "ozone_total_column": {"du": 1.0, "dobson": 1.0, "dobson units": 1.0, "mol m-2": DU_PER_MOL_M2},
    "cloud_pressure": {"hpa": 1.0, "mbar": 1.0, "pa": 0.01},
}


def open_product(path: str | Path) -> xr.Dataset:
    """What maps and comparisons need from a level-2 file, in amfnet's names and units.

    Time, position and ozone are required; qa_value, the zenith angles and clouds are read if present.
    Everything, time included, is on (scanline, ground_pixel).
    """
    with _opened(path) as (source, names):
        fields = {
            name: _field(source, name, names[name])
            for name in _REQUIRED + _OPTIONAL
            if name in _REQUIRED or names[name] in source
        }
        fields["time"] = _time(source, names)
        rows = source.whole(names["ground_pixel"]) if names["ground_pixel"] in source else None
    sizes = fields["ozone_total_column"].sizes
    dimensions = PIXEL if set(sizes) == set(PIXEL) else tuple(sizes)
    if len(dimensions) > 2 or "latitude" in dimensions:
        raise InputError(f"{path}: not a level-2 swath: ozone has dimensions {dimensions}, not {PIXEL}")
    product = xr.Dataset()
    for name, field in fields.items():
        if not set(field.dims) <= set(dimensions):
            raise InputError(f"{path}: {name} has dimensions {field.dims}, but ozone has {dimensions}")
        values = field.set_dims({key: sizes[key] for key in dimensions}).to_numpy()
        product[name] = PIXEL, values.reshape(values.shape + (1,) * (2 - values.ndim))
    if rows is None or rows.shape != (product.sizes["ground_pixel"],):
        rows = np.arange(product.sizes["ground_pixel"])
    return product.assign_coords(ground_pixel=rows.astype(int))


def good_pixels(product: xr.Dataset, min_qa: float = 0.5) -> pd.DataFrame:
    """One row for each pixel that has a time, a place and a column, and passes ``min_qa``."""
    arrays = {
        str(name): variable.set_dims({key: product.sizes[key] for key in PIXEL}).to_numpy()
        for name, variable in product.variables.items()
        if name in ("time", *_REQUIRED, *_OPTIONAL)
    }
    ozone = arrays["ozone_total_column"]
    good = (ozone >= OZONE_RANGE_DU[0]) & (ozone <= OZONE_RANGE_DU[1]) & ~np.isnat(arrays["time"])
    good &= (np.abs(arrays["latitude"]) <= 90) & (np.abs(arrays["longitude"]) <= 360)
    if "qa_value" in arrays:
        good &= arrays["qa_value"] >= min_qa - 1e-6  # 0.7 in single precision is below 0.7
    scanline, row = np.nonzero(good)
    columns = {name: values[good] for name, values in arrays.items()}
    return pd.DataFrame(
        {**columns, "scanline": scanline, "ground_pixel": product["ground_pixel"].to_numpy()[row]}, copy=False
    )


@dataclass(frozen=True)
class Swath:
    path: Path
    start: np.datetime64  # of the file: no later swath has an earlier pixel
    ground_pixel: np.ndarray  # all the file's scan positions, used or not
    pixels: pd.DataFrame  # from good_pixels; never empty


class ProductFiles:
    """Level-2 files, folders or patterns. Iteration reads one file at a time, in order of time.

    A file that cannot be read is passed to ``on_skip`` and listed in ``skipped``.
    """

    def __init__(
        self,
        sources: Iterable[str | Path],
        min_qa: float = 0.5,
        on_skip: Callable[[str], None] = lambda message: None,
        progress: Callable[[list], Iterable] = iter,
    ) -> None:
        self.min_qa = min_qa
        self.skipped: list[str] = []
        self._on_skip, self._progress = on_skip, progress
        unique = {path.resolve(): path for source in sources for path in self._expand(Path(source))}
        self._files: list[tuple[np.datetime64, Path]] = []
        for path in unique.values():
            with self._skipping(), _opened(path) as (file, names):
                self._files.append((np.nanmin(_time(file, names).to_numpy()), path))
        self._files.sort()
        if not self._files:
            raise InputError("no level-2 file could be read")

    @property
    def paths(self) -> list[Path]:
        """The files not found wanting so far."""
        return [path for _, path in self._files]

    def __str__(self) -> str:
        paths = self.paths
        names = paths[0] if len(paths) == 1 else f"{len(paths):,} files, from {paths[0]} to {paths[-1]}"
        return f"{names}; pixels with qa_value >= {self.min_qa:g}"

    def __iter__(self) -> Iterator[Swath]:
        any_pixel = False
        for start, path in self._progress(list(self._files)):
            product = None
            with self._skipping():
                product = open_product(path)
            if product is None:
                self._files.remove((start, path))
            elif len(pixels := good_pixels(product, self.min_qa)):
                any_pixel = True
                yield Swath(path, start, product["ground_pixel"].to_numpy(), pixels)
        if not self._files:
            raise InputError("no level-2 file could be read")
        if not any_pixel:
            others = f" and {len(self._files) - 1} more" if len(self._files) > 1 else ""
            raise InputError(
                f"{self.paths[0]}{others}: no pixel has a column with qa_value >= {self.min_qa:g}"
            )

    def _expand(self, source: Path) -> list[Path]:
        if source.is_dir():
            found = [path for path in source.rglob("[!.]*") if path.suffix.lower() in (".nc", ".nc4")]
        else:
            found = [source] if source.exists() else [Path(name) for name in glob.glob(str(source))]
        with self._skipping():
            if not found:
                raise InputError(f"{source}: {'holds no .nc file' if source.is_dir() else 'no such file'}")
        return sorted(found)

    @contextmanager
    def _skipping(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.skipped.append(str(error))
            self._on_skip(str(error))


@contextmanager
def _opened(path: str | Path) -> Iterator[tuple[Source, dict[str, str]]]:
    """The open file, and its own name for each variable."""
    with closing(Source(path)) as source, source.closed_on_error():
        names = {name: name for name in (*_REQUIRED, *_OPTIONAL, "time", "ground_pixel")}
        if "PRODUCT" in source:
            names = {name: f"PRODUCT/{own}" for name, own in (names | _S5P_PATHS).items()}
        if "O3_column_number_density" in source:
            raise InputError(f"{path}: has the HARP layout; use level 2 written with --format cf")
        if names["ozone_total_column"] not in source:
            raise InputError(f"{path}: not a level-2 ozone file: it has no {names['ozone_total_column']}")
        version = source.attributes().get("format_version", FORMAT_VERSION)
        if "PRODUCT" not in source and not pd.to_numeric(str(version), errors="coerce") <= FORMAT_VERSION:
            raise InputError(
                f"{path}: has format version {version}, and this amfnet reads up to {FORMAT_VERSION}; "
                "upgrade amfnet"
            )
        yield source, names


def _values(source: Source, name: str) -> xr.Variable:
    """A variable without Sentinel-5P's leading time axis of length one."""
    values = source.variable(name).load()
    return values.isel(time=0) if values.sizes.get("time") == 1 else values


def _field(source: Source, name: str, own_name: str) -> xr.Variable:
    values = _values(source, own_name)
    if name in UNIT_FACTORS and (units := str(values.attrs.get("units", "")).strip()):
        if units.lower() not in UNIT_FACTORS[name]:
            raise InputError(f"{source.path}: {own_name} has unknown units {units!r}")
        values = values * UNIT_FACTORS[name][units.lower()]
    if name == "ozone_total_column":
        given = values.to_numpy()[values.to_numpy() > 0]
        if given.size and given.max() < OZONE_RANGE_DU[0]:
            raise InputError(f"{source.path}: {own_name} is at most {given.max():.3g}, so it is not in DU")
    return values


def _time(source: Source, names: dict[str, str]) -> xr.Variable:
    counts = _values(source, names["time"]).astype(float)
    units = str(counts.attrs.get("units", ""))
    # xarray stores a missing time as the lowest 64-bit integer, with no _FillValue.
    counts = xr.Variable(counts.dims, np.where(counts.to_numpy() > -9e18, counts, np.nan), {"units": units})
    try:
        time = xr.decode_cf(xr.Dataset({"instant": counts}))["instant"].variable.load()
    except (ValueError, OverflowError):
        time = counts
    if time.dtype.kind != "M":
        raise InputError(f"{source.path}: time, with units {units!r}, cannot be read as dates")
    if "delta_time" in names:
        time = time + _values(source, names["delta_time"]).astype("timedelta64[ms]")
    if np.isnat(time.to_numpy()).all():
        raise InputError(f"{source.path}: has no valid time")
    return time.astype("datetime64[ns]")
