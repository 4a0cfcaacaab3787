"""Air mass factors, and columns, for the rows of a table of scenes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from amfnet.data.amf_inputs.scene_table import SceneTable
from amfnet.data.auxiliary.albedo import AlbedoClimatology
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.emulator.box import BoxEmulator
from amfnet.errors import InputError
from amfnet.physics.gases import weak_absorber
from amfnet.physics.no2 import IN_OUR_WINDOW
from amfnet.physics.units import year_fraction
from amfnet.physics.vertical import Layers, Profile, usual_tropopause_hpa
from amfnet.retrieval.amf.apriori import Apriori
from amfnet.retrieval.amf.clouds import with_other_albedo
from amfnet.retrieval.amf.columns import Measured, SceneErrors, Sensitivity, vertical_columns
from amfnet.retrieval.amf.layers import USUAL_OZONE_DU, CloudyScenes, standard_edges
from amfnet.retrieval.amf.user_profiles import UserProfiles
from amfnet.retrieval.pixels import DEFAULT_ALBEDO, DEFAULT_CLOUD_LEVEL, GivenPixels, complete
from amfnet.retrieval.quality import flagged
from amfnet.retrieval.user_fields import Places

_BLOCK_ROWS = 8192
_USUAL_LATITUDE_DEG, _USUAL_SEASON = 45.0, 0.28  # mid-April, when temperatures are near their annual mean
_OZONE_MATTERS_BELOW_NM = 335.0
_MOST_OWN_EDGES = 200  # a profile with more is as good as smooth
_OF_A_SLANT_COLUMN = ("total_column", "total_column_uncertainty", "uncertainty_fit")


@dataclass(frozen=True)
class TableSettings:
    """docs/no2.md describes each, as an option of ``amfnet amf``."""

    apriori: str | Path
    gas: str = "no2"
    wavelength_nm: float | None = None
    albedo: str | Path | None = None
    weights: str | Path | None = None
    kernels: bool = False


def _edges(profile: Profile, surface_hpa: np.ndarray) -> np.ndarray:
    """The standard edges, and those of a profile in layers, so that a thin plume keeps its place."""
    edges = standard_edges(surface_hpa)
    if not isinstance(profile, Layers) or profile.edges_hpa.shape[1] > _MOST_OWN_EDGES:
        return edges
    return -np.sort(-np.hstack([edges, np.minimum(profile.edges_hpa, surface_hpa[:, None])]))


class TableAmfs:
    """The rows of one table, complete and checked, and the files that the settings name."""

    def __init__(self, scenes: SceneTable, settings: TableSettings) -> None:
        self._table, self._settings, self._count = scenes, settings, len(scenes.table)
        self._emulator, profiles = (
            BoxEmulator.load(settings.weights),
            UserProfiles(settings.apriori, settings.gas),
        )
        self._wavelength_nm = self._column("wavelength_nm", self._usual_wavelength())
        time = np.full(self._count, "NaT", "datetime64[s]") if scenes.time is None else scenes.time
        self._places = Places(time, self._column("latitude_deg"), self._column("longitude_deg"))
        if profiles.gridded:
            self._need_places(settings.apriori)
        self._profiles = profiles.load(self._places)
        self._new_albedo = self._albedo(settings.albedo) if settings.albedo else None
        self._pixels, self._flags = complete(self._given(), self._emulator.domain)
        self._flags[self._spoilt()] |= Flag.OUTSIDE_DOMAIN

    def _column(self, name: str, default: np.ndarray | float = np.nan) -> np.ndarray:
        values = self._table.values.get(name, np.full(self._count, np.nan))
        return np.where(np.isnan(values), default, values)

    def _usual_wavelength(self) -> float:
        usual_nm, chosen_nm = weak_absorber(self._settings.gas).wavelength_nm, self._settings.wavelength_nm
        low, high = self._emulator.domain["wavelength_nm"]
        if chosen_nm is not None and not low <= chosen_nm <= high:
            raise InputError(f"wavelength: {chosen_nm:g} nm is outside {low:g}-{high:g} nm")
        return chosen_nm or usual_nm

    def _need_places(self, path: str | Path) -> None:
        needed = {"latitude": "latitude_deg", "longitude": "longitude_deg", "date": "time"}
        if missing := [word for word, name in needed.items() if name not in self._table.used]:
            raise InputError(
                f"{self._table.table.source}: has no {' and no '.join(missing)}, to look up {path}"
            )

    def _albedo(self, path: str | Path) -> np.ndarray:
        self._need_places(path)
        return AlbedoClimatology.open(path).at(*self._places, float(np.median(self._wavelength_nm)))

    def _given(self) -> GivenPixels:
        given = {
            name: self._column(name) for name in GivenPixels.__annotations__ if name in self._table.values
        }
        given.setdefault("latitude_deg", np.full(self._count, _USUAL_LATITUDE_DEG))
        if self._new_albedo is not None:
            given["albedo"] = self._column("albedo", self._new_albedo)
        if "longitude_deg" not in given:  # There is then no terrain to look up, nor any snow to guess.
            given["snow_ice"] = np.zeros(self._count)
        season = np.nan_to_num(year_fraction(self._places.time), nan=_USUAL_SEASON)
        return GivenPixels(**given, season=season)

    def _spoilt(self) -> np.ndarray:
        tropopause = self._column("tropopause_hpa", 0)
        return ~np.isfinite(tropopause) | (tropopause < 0)

    @property
    def notes(self) -> list[str]:
        """What was assumed, in sentences."""
        pixels, values, sound = self._pixels, self._table.values, self._flags & NO_COLUMN == 0
        terrain = "the terrain map's" if "longitude_deg" in values else "sea level's"
        no_fraction = pixels.cloud_fraction_assumed & ("cloud_fraction" in values)
        no_height = pixels.cloud_pressure_assumed & (pixels.cloud_fraction > 0)
        no_ozone = np.isnan(self._column("ozone_du")) & (self._wavelength_nm < _OZONE_MATTERS_BELOW_NM)
        assumed = {
            f"no albedo, and get {DEFAULT_ALBEDO}": pixels.albedo_assumed,
            f"no surface pressure, and get {terrain}": np.isnan(self._column("pressure_hpa")),
            "no cloud fraction, and are taken as clear": no_fraction,
            f"no cloud pressure, and get {DEFAULT_CLOUD_LEVEL} of the surface's": no_height,
            f"no ozone column, and get {USUAL_OZONE_DU:g} DU": no_ozone,
        }
        counts = {what: np.count_nonzero(mask & sound) for what, mask in assumed.items()}
        return [f"{count:,} rows have {what}" for what, count in counts.items() if count]

    def _scenes(self, rows: np.ndarray) -> CloudyScenes:
        air = self._wavelength_nm, self._column("ozone_du", USUAL_OZONE_DU), self._column("aerosol_od", 0)
        scenes = CloudyScenes.of(self._pixels[rows], *(values[rows] for values in air))
        if self._new_albedo is None:
            return scenes
        if "cloud_fraction" not in self._table.values:
            return scenes.replace(
                albedo=np.where(np.isnan(self._new_albedo[rows]), scenes.albedo, self._new_albedo[rows])
            )
        return with_other_albedo(self._emulator, scenes, self._new_albedo[rows])

    def _of_rows(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        pixels, scenes, values = self._pixels[rows], self._scenes(rows), self._table.values
        profile, place = (
            self._profiles(self._places.picked(rows), pixels.pressure_hpa),
            (pixels.latitude_deg, pixels.season),
        )
        tropopause_hpa = self._column("tropopause_hpa", usual_tropopause_hpa(self._pixels.latitude_deg))[rows]
        apriori = Apriori.of(profile, _edges(profile, pixels.pressure_hpa), tropopause_hpa, *place)
        stratosphere = None
        if "stratospheric_column" in values and "slant_column" in values:
            stratosphere = values["stratospheric_column"][rows]
            apriori = apriori.with_no2_stratosphere(*place).with_stratospheric_column(stratosphere)

        correction = IN_OUR_WINDOW if self._settings.gas == "no2" else None
        sensitivity = Sensitivity.of(self._emulator, scenes, SceneErrors.of(pixels), apriori, correction)
        slant, error = (
            np.where(np.isinf(v), np.nan, v)[rows]
            for v in (self._column("slant_column"), self._column("slant_error", 0))
        )
        found = vertical_columns(sensitivity, apriori, Measured(slant, error, stratosphere)).arrays()
        kernel = found.pop("averaging_kernel")
        unwanted = ["stratospheric_column"] + ([] if "slant_column" in values else list(_OF_A_SLANT_COLUMN))
        found = {name: column for name, column in found.items() if name not in unwanted}
        if self._new_albedo is not None:
            found |= {"surface_albedo": scenes.albedo, "cloud_fraction": scenes.cloud_fraction}
        if self._settings.kernels:
            found |= {f"averaging_kernel_{layer}": column for layer, column in enumerate(kernel.T)}
            found |= {f"pressure_edges_{level}": column for level, column in enumerate(apriori.edges_hpa.T)}
        outside = np.isnan(sensitivity.box_amf).any(axis=1)
        return found | {
            "quality_flags": flagged({Flag.OUTSIDE_DOMAIN: outside, Flag.BAD_APRIORI: ~apriori.usable})
        }

    def results(self) -> dict[str, np.ndarray]:
        """The new columns of the table. A row with any flag has NaN in all the others."""
        flags = self._flags.copy()
        results: dict[str, np.ndarray] = {}
        sound = np.flatnonzero(flags & NO_COLUMN == 0)
        for start in range(0, sound.size, _BLOCK_ROWS):
            rows = sound[start : start + _BLOCK_ROWS]
            with np.errstate(all="ignore"):
                found = self._of_rows(rows)
            flags[rows] |= found.pop("quality_flags")
            for name, column in found.items():
                known = (flags[rows] == 0) & np.isfinite(column)  # Gas that is wholly hidden has no column.
                results.setdefault(name, np.full(self._count, np.nan))[rows] = np.where(known, column, np.nan)
        if flags.all():
            causes = ", ".join(str(flag.name).lower() for flag in Flag(int(np.bitwise_or.reduce(flags))))
            raise InputError(f"{self._table.table.source}: no row gives an air mass factor ({causes})")
        return results | {"quality_flags": flags}
