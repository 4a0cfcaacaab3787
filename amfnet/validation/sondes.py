"""Validation against ozonesondes: the total, the total through the kernel, and the profile layer by layer."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from amfnet.data.ground.local_time import local_date
from amfnet.data.ground.sondes import DU_PER_MPA
from amfnet.data.level2.opening import Level2
from amfnet.data.level2.products import ProductFiles
from amfnet.data.netcdf.source import Source
from amfnet.errors import InputError
from amfnet.physics.climatology import seasonal
from amfnet.physics.layers import N_LAYERS, column_above, edges_above
from amfnet.physics.units import year_fraction
from amfnet.validation.collocation import Collocator, Criteria
from amfnet.validation.gridding import positions

#: A flight must reach this pressure. Above it lies about half of the column, which is not measured.
LATEST_BURST_HPA = 30.0
#: In ln p: about 3.5 km. Interpolation over a wider gap could miss the ozone layer's peak, or its hole.
WIDEST_GAP = 0.5

_COMPLETION_STEPS = 5  # Each leaves a tenth of the error before it.
_PROFILE_VARIABLES = ("pressure_edges", "ozone_profile_apriori", "averaging_kernel", "ozone_profile")


class PixelProfile(NamedTuple):
    """What level 2 holds of one pixel's profile: arrays (layer,) from the ground up, NaN if absent."""

    edges_hpa: np.ndarray
    apriori_du: np.ndarray
    kernel: np.ndarray
    retrieved_du: np.ndarray


@dataclass(frozen=True, eq=False)
class _Product:
    path: Path  #: for messages and tables
    source: Level2


@dataclass(frozen=True)
class SondeComparison:
    """docs/sondes.md describes the columns of both tables."""

    flights: pd.DataFrame  #: one row for each flight that has a pixel
    layers: pd.DataFrame  #: one row for each layer that such a flight crossed whole
    notes: list[str]

    def by_layer(self) -> pd.DataFrame:
        """Means over the flights. A difference is that of the means, as single layers can be nearly empty."""
        rows = []
        for layer, own in self.layers.groupby("layer"):
            row = {"layer": layer, "flights": len(own), **own[["bottom_hpa", "top_hpa", "sonde_du"]].mean()}
            for name in ("apriori", "retrieved"):
                known = own[own[f"{name}_du"].notna()]
                difference = 100 * (known[f"{name}_du"] - known["sonde_du"]) / known["sonde_du"].mean()
                row |= {
                    f"{name}_du": known[f"{name}_du"].mean(),
                    f"{name}_mean_percent": difference.mean(),
                    f"{name}_std_percent": difference.std(),
                }
            rows.append(row)
        return pd.DataFrame(rows)


def completed_layers(sonde: xr.Dataset, edges_hpa: np.ndarray) -> np.ndarray:
    """The sonde's ozone in DU between these pressures, which fall from the ground up.

    Below the launch the mixing ratio is that at the launch. Above the burst the ozone is that of the seasonal
    climatology, for the sonde's own total: V = measured + climatology(V, above the burst). So nothing of the
    satellite's enters.
    """
    pressure, below_du = sonde["pressure"].values, sonde["ozone_column_below"].values
    launch_hpa, burst_hpa = pressure[0], pressure[-1]
    place = sonde["latitude"].item(), year_fraction(sonde["time"].values)
    total_du = 2 * below_du[-1]
    for _ in range(_COMPLETION_STEPS):
        profile = seasonal().profile(total_du, *place)
        under_launch_du = total_du - column_above(profile, launch_hpa)
        total_du = float(under_launch_du + below_du[-1] + column_above(profile, burst_hpa))

    measured_du = np.interp(-np.log(np.maximum(edges_hpa, burst_hpa)), -np.log(pressure), below_du)
    per_hpa = DU_PER_MPA * sonde["ozone_partial_pressure"].values[0] / launch_hpa
    under_du = per_hpa * np.maximum(edges_hpa - launch_hpa, 0)
    above_du = column_above(np.tile(profile, (edges_hpa.size, 1)), np.minimum(edges_hpa, burst_hpa))
    return np.diff(measured_du - under_du - above_du)


def through_kernel(profile: PixelProfile, true_du: np.ndarray) -> float:
    """The column that the retrieval would find: sum of x_a + A (x - x_a) (Rodgers and Connor 2003), in DU."""
    return float(np.sum(profile.apriori_du + profile.kernel * (true_du - profile.apriori_du)))


def _unusable(sonde: xr.Dataset) -> str:
    pressure = sonde["pressure"].values
    if pressure[-1] > LATEST_BURST_HPA:
        return f"it burst early, at {pressure[-1]:g} hPa, and {LATEST_BURST_HPA:g} hPa must be reached"
    steps = -np.diff(np.log(pressure))
    if steps.max() > WIDEST_GAP and pressure.size > 2 * N_LAYERS:  # A coarse table of levels has no gaps.
        return f"it has no ozone from {pressure[steps.argmax()]:g} to {pressure[steps.argmax() + 1]:g} hPa"
    return ""


def _pairs(files: ProductFiles, sondes: Sequence[xr.Dataset], criteria: Criteria) -> pd.DataFrame:
    """The nearest pixel of each flight that has one. ``instrument`` is the flight's place in the list.

    ``product`` is the pixel's _Product.
    """
    launches = pd.DataFrame(
        {name: [sonde[name].values[()] for sonde in sondes] for name in ("time", "latitude", "longitude")}
    )
    observations = launches.assign(
        station=[sonde.attrs["station"] for sonde in sondes],
        instrument=range(len(sondes)),
        date=local_date(launches["time"], launches["longitude"]),
        ozone_du=0.0,
        obs_code="",
    )
    collocator = Collocator(observations, criteria)
    products: list[_Product] = []
    for swath in files:
        collocator.add(swath.pixels.assign(product=len(products), row=positions(swath)[1]))
        products.append(_Product(swath.path, swath.source))
    pairs = collocator.pairs()
    return pairs.assign(product=[products[number] for number in pairs["product"]])


def _pixel_profile(product: _Product, scanline: int, row: int) -> PixelProfile:
    """A Dataset may have been cut since it was read, so its file is not asked."""
    path, level2 = product.path, product.source
    if isinstance(level2, xr.Dataset):
        held = {name: level2.variables[name] for name in _PROFILE_VARIABLES if name in level2}
        return _picked(held, path, scanline, row)
    with closing(Source(level2)) as source, source.closed_on_error():
        held = {name: source.variable(name) for name in _PROFILE_VARIABLES if name in source}
        return _picked(held, path, scanline, row)


def _picked(variables: Mapping[str, xr.Variable], path: Path, scanline: int, row: int) -> PixelProfile:
    def read(name: str) -> np.ndarray:
        size = N_LAYERS + (name == "pressure_edges")
        if name not in variables:
            return np.full(size, np.nan)
        variable = variables[name]
        # A file cut to one scanline or one row may have lost that dimension.
        picked = variable.isel(scanline=scanline, ground_pixel=row, missing_dims="ignore")
        if picked.shape != (size,):
            raise InputError(
                f"{path}: {name} has dimensions {variable.dims}, and not {size} values for each pixel"
            )
        return picked.values.astype(float)

    return PixelProfile(*map(read, _PROFILE_VARIABLES))


def _compared(sonde: xr.Dataset, pair: pd.Series) -> tuple[dict[str, object], pd.DataFrame]:
    """A row of ``flights``, and the rows of ``layers``."""
    profile = _pixel_profile(pair["product"], pair["scanline"], pair["row"])
    has_edges = np.isfinite(profile.edges_hpa).all()
    edges = profile.edges_hpa if has_edges else edges_above(sonde["pressure"].values[0])
    burst_hpa = sonde["burst_pressure"].item()
    sonde_du = completed_layers(sonde, edges)
    total_du, smoothed_du = sonde_du.sum(), through_kernel(profile, sonde_du)
    satellite_du = pair["ozone_total_column"]
    identity = {"station": sonde.attrs["station"], "launch": sonde["time"].values[()]}
    flight = identity | {
        "station_latitude": sonde["latitude"].item(),
        "station_longitude": sonde["longitude"].item(),
        "burst_hpa": burst_hpa,
        "integrated_du": sonde["ozone_partial_column"].sum().item(),
        "above_burst_du": completed_layers(sonde, np.array([burst_hpa, 0.0]))[0],
        "sonde_du": total_du,
        "sonde_through_kernel_du": smoothed_du,
        "satellite_du": satellite_du,
        "difference_percent": 100 * (satellite_du / total_du - 1),
        "difference_through_kernel_percent": 100 * (satellite_du / smoothed_du - 1),
        **{
            name: pair.get(name, np.nan) for name in ("distance_km", "time", "solar_zenith_angle", "qa_value")
        },
        "sonde_file": Path(sonde.attrs["source"]).name,
        "file": pair["product"].path.name,
        "scanline": pair["scanline"],
        "ground_pixel": pair["ground_pixel"],
    }
    layers = identity | {
        "layer": np.arange(N_LAYERS),
        "bottom_hpa": edges[:-1],
        "top_hpa": edges[1:],
        "sonde_du": sonde_du,
        "apriori_du": profile.apriori_du,
        "retrieved_du": profile.retrieved_du,
        "averaging_kernel": profile.kernel,
    }
    crossed = (
        (edges[1:] >= burst_hpa) & (edges[1:] < edges[:-1]) & np.isfinite(profile.apriori_du) & has_edges
    )
    return flight, pd.DataFrame(layers)[crossed]


def compare_sondes(files: ProductFiles, sondes: Sequence[xr.Dataset], criteria: Criteria) -> SondeComparison:
    """Pair each flight with the nearest pixel. Raises InputError, saying why, if none has one."""
    causes = [_unusable(sonde) for sonde in sondes]
    notes = [
        f"{sonde.attrs['source']}: is left out: {why}"
        for sonde, why in zip(sondes, causes, strict=True)
        if why
    ]
    usable = [sonde for sonde, why in zip(sondes, causes, strict=True) if not why]
    if not usable:
        raise InputError(f"no pairs: no sonde is usable ({'; '.join(notes[:3])})")
    pairs = _pairs(files, usable, criteria).sort_values("instrument")
    compared = [_compared(usable[pair["instrument"]], pair) for _, pair in pairs.iterrows()]
    flights = pd.DataFrame([flight for flight, _ in compared])
    if len(flights) < len(usable):
        notes.append(f"sondes with no pixel near their launch: {len(usable) - len(flights)} of {len(usable)}")
    if bare := int(flights["sonde_through_kernel_du"].isna().sum()):
        notes.append(f"sondes compared by their total alone, as level 2 was made without --kernels: {bare}")
    return SondeComparison(flights, pd.concat([layers for _, layers in compared], ignore_index=True), notes)
