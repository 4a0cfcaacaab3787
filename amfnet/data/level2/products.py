"""The usable pixels of many level-2 products, one product at a time and in order of time."""

import glob
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.gases import COLUMNS, own_column
from amfnet.data.level1.layout import PIXEL
from amfnet.data.level2.opening import Level2, Summary, open_product, summarise
from amfnet.data.level2.reader import OZONE, SUFFIXES
from amfnet.data.level2.repeats import RepeatFinder
from amfnet.errors import InputError

_QA_SLACK = 1e-6  # 0.7 in single precision is below 0.7.
_NONE_READ = "no level-2 file could be read"


def expand(source: Path) -> list[Path]:
    """The files that a path, a folder with its subfolders, or a pattern stands for."""
    if source.is_dir():
        found = [path for path in source.rglob("[!.]*") if path.suffix.lower() in SUFFIXES and path.is_file()]
    else:
        found = [source] if source.exists() else [Path(name) for name in glob.glob(str(source))]
    return sorted(found)


def good_pixels(product: xr.Dataset, min_qa: float = 0.5, variable: str = OZONE) -> pd.DataFrame:
    """One row for each pixel of ``open_product`` that has a time, a place and a value, and passes min_qa."""
    sizes = {dim: product.sizes[dim] for dim in PIXEL}
    arrays = {
        str(name): own.set_dims(sizes).to_numpy()
        for name, own in product.variables.items()
        if name not in PIXEL and set(own.dims) <= set(PIXEL)
    }
    good = np.isfinite(arrays[variable]) & ~np.isnat(arrays["time"])
    if gas := COLUMNS.get(variable):
        least, most = np.multiply(gas.pixel_range_du, gas.per_du)
        good &= (arrays[variable] >= least) & (arrays[variable] <= most)
    good &= (np.abs(arrays["latitude"]) <= 90) & (np.abs(arrays["longitude"]) <= 360)
    if "qa_value" in arrays:
        good &= arrays["qa_value"] >= min_qa - _QA_SLACK
    scanline, row = np.nonzero(good)
    columns = {name: values[good] for name, values in arrays.items()}
    columns |= {"scanline": scanline, "ground_pixel": product["ground_pixel"].to_numpy()[row]}
    return pd.DataFrame(columns, copy=False)


@dataclass(frozen=True)
class Swath:
    path: Path
    start: np.datetime64  #: of the file: no later swath has an earlier pixel
    ground_pixel: np.ndarray  #: all the file's scan positions, used or not
    pixels: pd.DataFrame  #: from good_pixels, less those that an earlier file had; never empty
    product: xr.Dataset  #: from open_product: every pixel, good or not
    source: Level2  #: the file or Dataset, for what ``product`` lacks


@dataclass(frozen=True, eq=False)
class _Entry:
    path: Path
    level2: Level2
    summary: Summary


class ProductFiles:
    """Level-2 files, folders, patterns or Datasets. Iteration reads one at a time, in order of time.

    ``variable`` is the one that a pixel must have; None stands for the files' own column: ozone's if
    any has that.
    ``corners=False`` saves reading the pixels' corners.

    A file that cannot be read is passed to ``on_skip`` and listed in ``skipped``. A pixel that an earlier
    file has too counts once, and ``warnings`` says so. Both lists are complete after the iteration.
    """

    def __init__(
        self,
        sources: Iterable[Level2],
        min_qa: float = 0.5,
        on_skip: Callable[[str], None] = lambda message: None,
        progress: Callable[[list], Iterable] = iter,
        variable: str | None = OZONE,
        corners: bool = True,
    ) -> None:
        self.min_qa, self.variable = min_qa, variable or OZONE
        self.skipped: list[str] = []
        self.warnings: list[str] = []
        self._progress, self._corners = progress, corners
        self._on_skip: Callable[[str], None] = lambda message: None
        self._entries: list[_Entry] = []
        for path, level2 in self._each_once(sources):
            with self._skipping():
                self._entries.append(_Entry(path, level2, summarise(level2, variable)))
        if variable is None:
            self._choose_column()
        if not self._entries and len(self.skipped) == 1:  # One line says it all.
            raise InputError(f"{self.skipped[0]}; {_NONE_READ}")
        self._on_skip = on_skip
        for message in self.skipped:
            on_skip(message)
        if not self._entries:
            raise InputError(_NONE_READ)
        # Of two versions of an orbit, the one that was made later comes first, and so is the one that counts.
        self._entries.sort(key=lambda entry: entry.summary.made, reverse=True)
        self._entries.sort(key=lambda entry: entry.summary.start.astype("datetime64[s]"))

    @property
    def paths(self) -> list[Path]:
        """The files not found wanting, or wholly repeated, so far."""
        return [entry.path for entry in self._entries]

    @property
    def simulated(self) -> list[Path]:
        """Those of ``paths`` whose data are simulated, not measured."""
        return [entry.path for entry in self._entries if entry.summary.simulated]

    def __str__(self) -> str:
        paths = self.paths
        names = paths[0] if len(paths) == 1 else f"{len(paths):,} files, from {paths[0]} to {paths[-1]}"
        return f"{names}; pixels with qa_value >= {self.min_qa:g}"

    def __iter__(self) -> Iterator[Swath]:
        entries, finder = list(self._entries), RepeatFinder()
        starts = [entry.summary.start.astype("datetime64[s]").astype("datetime64[ns]") for entry in entries]
        any_pixel = False
        for entry, start, next_start in self._progress(
            list(zip(entries, starts, [*starts[1:], None], strict=True))
        ):
            product = self._read(entry)
            if product is None:
                continue
            pixels = good_pixels(product, self.min_qa, self.variable)
            if len(pixels):
                pixels = self._without_repeats(entry, pixels, *finder.find(entry.path, pixels, next_start))
            if len(pixels):
                any_pixel = True
                yield Swath(
                    entry.path, start, product["ground_pixel"].to_numpy(), pixels, product, entry.level2
                )
        if not self._entries:
            raise InputError(_NONE_READ)
        if not any_pixel:
            others = f" and {len(self._entries) - 1} more" if len(self._entries) > 1 else ""
            what = "a column" if self.variable in COLUMNS else self.variable
            raise InputError(f"{self.paths[0]}{others}: no pixel has {what} with qa_value >= {self.min_qa:g}")

    def _choose_column(self) -> None:
        held = {name for entry in self._entries for name in entry.summary.columns}
        self.variable = own_column(held) or OZONE
        for entry in [entry for entry in self._entries if self.variable not in entry.summary.columns]:
            self._entries.remove(entry)
            self.skipped.append(f"{entry.path}: has {entry.summary.columns[0]}, and no {self.variable}")

    def _each_once(self, sources: Iterable[Level2]) -> Iterator[tuple[Path, Level2]]:
        seen: set[Path] = set()
        for number, source in enumerate(sources, 1):
            if isinstance(source, xr.Dataset):
                named = source.copy()
                named.encoding = {"source": source.encoding.get("source", f"dataset {number}")}
                yield Path(named.encoding["source"]), named
                continue
            paths = expand(Path(source))
            if not paths:
                cause = "holds no .nc file, nor HDF5" if Path(source).is_dir() else "no such file"
                self.skipped.append(f"{source}: {cause}")
            for path in paths:
                if path.resolve() not in seen:
                    seen.add(path.resolve())
                    yield path, path

    def _read(self, entry: _Entry) -> xr.Dataset | None:
        with self._skipping(lone=len(self._entries) == 1 and not self.skipped):
            product = open_product(entry.level2, self.variable, self._corners)
            if "product" in product.attrs and "qa_value" not in product:
                self._warn(f"{entry.path}: has lost its qa_value, so every pixel with a value is used")
            elif self.min_qa < (advised := product.attrs.get("advised_qa", 0)):
                self._warn(f"the makers of {product.attrs.get('product')} advise --min-qa {advised:g}")
            return product
        self._entries.remove(entry)
        return None

    def _without_repeats(
        self, entry: _Entry, pixels: pd.DataFrame, repeated: np.ndarray, original: Path | None
    ) -> pd.DataFrame:
        if original is None:
            return pixels
        if repeated.all():
            self._entries.remove(entry)
            self._warn(f"{entry.path}: repeats the orbit of {original}, which counts once")
        else:
            self._warn(f"{entry.path}: repeats {repeated.sum():,} pixels of {original}, which count once")
        return pixels[~repeated].reset_index(drop=True)

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    @contextmanager
    def _skipping(self, lone: bool = False) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if lone:  # One line says it all.
                raise InputError(f"{error}; {_NONE_READ}") from None
            self.skipped.append(str(error))
            self._on_skip(str(error))
