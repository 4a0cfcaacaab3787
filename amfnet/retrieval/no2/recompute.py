"""New air mass factors and columns for Sentinel-5P's NO2 product, from the user's profiles and albedo."""

import json
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr

from amfnet.data.amf_inputs.sentinel5p import open_no2_product
from amfnet.data.auxiliary.albedo import AlbedoClimatology
from amfnet.data.level2.files import build_level2
from amfnet.data.level2.flags import Flag
from amfnet.emulator.box import BoxEmulator
from amfnet.errors import InputError
from amfnet.physics.gases import GASES
from amfnet.physics.no2 import OF_SENTINEL_5P
from amfnet.retrieval.amf.apriori import Apriori
from amfnet.retrieval.amf.clouds import with_other_albedo
from amfnet.retrieval.amf.columns import Measured, SceneErrors, Sensitivity, vertical_columns
from amfnet.retrieval.amf.layers import CloudyScenes, weighted
from amfnet.retrieval.amf.user_profiles import UserProfiles
from amfnet.retrieval.batch.plan import Job
from amfnet.retrieval.no2.results import Fields, among_all, level2_fields, worth_trying
from amfnet.retrieval.pixels import GivenPixels, Pixels, complete
from amfnet.retrieval.quality import USABLE_QA, flagged
from amfnet.retrieval.settings import Settings
from amfnet.retrieval.swath import by_blocks
from amfnet.retrieval.user_fields import Places

_WAVELENGTH_NM = GASES["no2"].wavelength_nm
_USUAL_SLANT_ERROR = 6e14  # molecules cm-2, for a file that has lost its own
_ON_THE_GROUND = 0.98  # of the surface pressure: a snowy scene that reflects from deeper than this is clear
_CLOUD_FRACTION_SLACK = 0.5  # an effective cloud fraction strays this far beyond 0 and 1
#: The ratios that are reported: ours, the file's, and what they are.
_COMPARED = (
    ("air_mass_factor_troposphere", "input_air_mass_factor_troposphere", "tropospheric AMF over the file's"),
    (
        "air_mass_factor_troposphere",
        "input_kernel_air_mass_factor_troposphere",
        "tropospheric AMF over that of your profiles by the file's kernel",
    ),
    (
        "air_mass_factor_stratosphere",
        "input_air_mass_factor_stratosphere",
        "stratospheric AMF over the file's",
    ),
)


def _values(block: xr.Dataset, name: str) -> np.ndarray:
    """(pixel,) as float64; NaN if the file lacks the variable."""
    if name not in block:
        return np.full(block["latitude"].size, np.nan)
    return block.variables[name].values.astype(float).ravel()


def _given(block: xr.Dataset) -> GivenPixels:
    """Over snow and ice a cloud cannot be told from the ground, and the product gives one floor for both."""
    given = GivenPixels.of_level1(block)
    fraction, albedo, pressure = (
        _values(block, n) for n in ("cloud_fraction", "scene_albedo", "scene_pressure")
    )
    fraction = np.where(np.abs(fraction - 0.5) <= 0.5 + _CLOUD_FRACTION_SLACK, fraction.clip(0, 1), fraction)
    one_floor = (given.or_nan(given.snow_ice) > 0) & np.isfinite(albedo + pressure)
    aloft = one_floor & (pressure < _ON_THE_GROUND * given.or_nan(given.pressure_hpa))
    return given.replace(
        albedo=np.where(one_floor & ~aloft, albedo.clip(0, 1), given.or_nan(given.albedo)),
        cloud_fraction=np.where(one_floor, aloft, fraction),
        cloud_pressure_hpa=np.where(aloft, pressure, given.or_nan(given.cloud_pressure_hpa)),
        cloud_albedo=np.where(aloft, albedo.clip(0, 1), given.or_nan(given.cloud_albedo)),
    )


def _gaps(block: xr.Dataset, pixels: Pixels) -> np.ndarray:
    """Flags for what the file lacks in a pixel. Nothing is assumed in its place."""
    layer = _values(block, "tropopause_layer")
    has_column = np.isfinite(_values(block, "tropospheric_column")) & (_values(block, "amf_troposphere") > 0)
    no_cloud_pressure = pixels.cloud_pressure_assumed & (pixels.cloud_fraction > 0)
    return flagged(
        {
            Flag.BAD_RADIANCE: ~(has_column & (layer >= 0) & (layer < block.sizes["level"] - 1)),
            Flag.BAD_SURFACE: pixels.albedo_assumed | np.isnan(_values(block, "surface_pressure")),
            Flag.BAD_CLOUD: pixels.cloud_fraction_assumed | no_cloud_pressure,
        }
    )


class Recomputation:
    """Reads the files that the settings name."""

    def __init__(self, settings: Settings) -> None:
        if settings.apriori is None:
            raise InputError("apriori: new air mass factors need your profiles")
        self.settings, self.emulator = settings, BoxEmulator.load(settings.weights)
        self.profiles = UserProfiles(settings.apriori, "no2")
        self.albedo = AlbedoClimatology.open(settings.albedo) if settings.albedo else None


class _Orbit:
    """One file of the product. ``recompute`` may be called from several threads."""

    def __init__(self, recomputation: Recomputation, product: xr.Dataset) -> None:
        self._settings, self._emulator, self._product = (
            recomputation.settings,
            recomputation.emulator,
            product,
        )
        places, albedo = Places.sampled(product), recomputation.albedo
        self._profiles = recomputation.profiles.load(places)
        self._albedo = albedo.load(*places, _WAVELENGTH_NM) if albedo else None
        files = {f"{name}_file": path.name for name, path in self._settings.files().items()}
        self._attributes = {
            "title": "Sentinel-5P NO2 with amfnet's air mass factors",
            "gas": "no2",
            "algorithm": "amf",
            "settings": json.dumps({"gas": "no2", "kernels": self._settings.kernels} | files),
            "weights_sha256": self._emulator.sha256,
        }

    def recompute(self, scanlines: slice) -> xr.Dataset:
        with np.errstate(all="ignore"):
            block = self._product.isel(scanline=scanlines).compute()
            pixels, flags = complete(_given(block), self._emulator.domain)
            flags |= _gaps(block, pixels)
            tried = worth_trying(flags)
            fields = among_all(self._columns(block, tried, pixels[tried]), tried, flags)
        fields["qa_value"] = np.minimum(fields["qa_value"], np.nan_to_num(_values(block, "qa_value")))
        return build_level2(block, dict(sorted(fields.items())), self._attributes)

    def _apriori(self, block: xr.Dataset, places: Places, pixels: Pixels, last_layer: np.ndarray) -> Apriori:
        """On the product's own layers, under its own tropopause."""
        edges = block["edge_a"].values + block["edge_b"].values * pixels.pressure_hpa[:, None].astype(float)
        edges = np.minimum.accumulate(edges, axis=1)
        top = np.nan_to_num(last_layer).clip(0, edges.shape[1] - 2).astype(int) + 1
        tropopause_hpa, place = edges[np.arange(len(edges)), top], (pixels.latitude_deg, pixels.season)
        profile = self._profiles(places, pixels.pressure_hpa)
        return Apriori.of(profile, edges, tropopause_hpa, *place).with_no2_stratosphere(*place)

    def _columns(self, block: xr.Dataset, tried: np.ndarray, pixels: Pixels) -> Fields:
        """The product's tropospheric slant column, V_t A_t, is kept, and so is its stratospheric column."""

        def own(name: str) -> np.ndarray:
            return _values(block, name)[tried]

        places, scenes = Places.of(block).picked(tried), CloudyScenes.of(pixels, _WAVELENGTH_NM)
        if self._albedo:  # A climatology does not know today's snow.
            albedo = np.where(pixels.snowy, np.nan, self._albedo(*places))
            scenes = with_other_albedo(self._emulator, scenes, albedo)
        stratosphere = own("stratospheric_column")
        apriori = self._apriori(block, places, pixels, own("tropopause_layer"))
        apriori = apriori.with_stratospheric_column(stratosphere)

        below = own("tropospheric_column") * own("amf_troposphere")
        slant = below + stratosphere * own("amf_stratosphere")
        error = np.nan_to_num(own("slant_column_error"), nan=_USUAL_SLANT_ERROR)
        sensitivity = Sensitivity.of(self._emulator, scenes, SceneErrors.of(pixels), apriori, OF_SENTINEL_5P)
        columns = vertical_columns(sensitivity, apriori, Measured(slant, error, stratosphere, below))
        fields = level2_fields(
            columns, pixels, scenes, apriori, own_profiles=True, kernels=self._settings.kernels
        )
        if "kernel" in block:
            kernel = block["kernel"].values.reshape(-1, block.sizes["layer"])[tried]
            by_kernel = weighted(kernel, apriori.troposphere) * own("amf_total")
            fields["input_kernel_air_mass_factor_troposphere"] = by_kernel
        return fields | {
            "no2_slant_column": slant,
            "no2_slant_column_uncertainty": error,
            "input_tropospheric_column": own("tropospheric_column"),
            "input_air_mass_factor_troposphere": own("amf_troposphere"),
            "input_air_mass_factor_stratosphere": own("amf_stratosphere"),
        }


def _comparison(ratios: dict[str, list[np.ndarray]]) -> str:
    lines = []
    for what, parts in ratios.items():
        if (values := np.concatenate(parts)).size:
            low, middle, high = np.percentile(values, [16, 50, 84])
            lines.append(f"{what}: median {middle:.3f}, 68 % within {low:.3f} to {high:.3f}")
    return "\n".join(lines) or "no usable pixel to compare with the file's own AMFs"


def recomputed_blocks(product: xr.Dataset, settings: Settings, threads: int = 1) -> Iterator[xr.Dataset]:
    """Level 2, a block of scanlines at a time. The last block has ``amf_comparison``, for usable pixels."""
    orbit = _Orbit(Recomputation(settings), product)
    ratios: dict[str, list[np.ndarray]] = defaultdict(list)
    left = product.sizes["scanline"]
    for block in by_blocks(orbit.recompute, product, settings, threads):
        for ours, theirs, what in _COMPARED:
            if theirs in block:
                usable = (block["qa_value"].values >= USABLE_QA) & (block[theirs].values > 0)
                ratios[what].append(block[ours].values[usable] / block[theirs].values[usable])
        left -= block.sizes["scanline"]
        yield block if left else block.assign_attrs(amf_comparison=_comparison(ratios))


def open_job(job: Job, _settings: Settings) -> xr.Dataset:
    return open_no2_product(job.level1)
