"""Vertical columns of a weak absorber from its slant columns, with their uncertainties."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amfnet.emulator.box import BoxEmulator
from amfnet.physics.no2 import TemperatureCorrection
from amfnet.physics.records import Record
from amfnet.retrieval.amf.apriori import Apriori
from amfnet.retrieval.amf.layers import CloudyScenes, PixelLight, over_floor, weighted
from amfnet.retrieval.pixels import Pixels

# One sigma of each input. These are assumptions, of the sizes that are usual in the field.
_ALBEDO_ERROR, _ASSUMED_ALBEDO_ERROR, _SNOW_ALBEDO_ERROR = 0.02, 0.04, 0.1
_CLOUD_FRACTION_ERROR, _UNKNOWN_CLOUD_FRACTION_ERROR = 0.025, 0.4
CLOUD_PRESSURE_ERROR_HPA, ASSUMED_CLOUD_PRESSURE_ERROR_HPA = 50.0, 200.0
_TROPOSPHERIC_SHAPE_ERROR = 0.2  # of the tropospheric AMF
_STRATOSPHERIC_TEMPERATURE_ERROR = 0.02  # of the stratospheric AMF: 6 K
_TROPOSPHERIC_AMOUNT_ERROR = 0.5  # of the a priori's tropospheric column, against its stratospheric one
_STRATOSPHERIC_COLUMN_ERROR = 2e14  # molecules cm-2
_CROSS_SECTION_ERROR = 0.03


def clouds_unknown(pixels: Pixels) -> np.ndarray:
    """Pixels with no cloud fraction, whose brightness cannot give one: over snow, and in an eclipse."""
    return pixels.cloud_fraction_assumed & (pixels.snowy | pixels.eclipsed)


@dataclass(frozen=True)
class SceneErrors(Record):
    """One sigma of the scenes' inputs: arrays (pixel,)."""

    albedo: np.ndarray
    cloud_fraction: np.ndarray
    cloud_pressure_hpa: np.ndarray

    @classmethod
    def of(cls, pixels: Pixels) -> "SceneErrors":
        albedo = np.where(pixels.albedo_assumed, _ASSUMED_ALBEDO_ERROR, _ALBEDO_ERROR)
        return cls(
            np.where(pixels.snowy, _SNOW_ALBEDO_ERROR, albedo),
            np.where(clouds_unknown(pixels), _UNKNOWN_CLOUD_FRACTION_ERROR, _CLOUD_FRACTION_ERROR),
            np.where(
                pixels.cloud_pressure_assumed, ASSUMED_CLOUD_PRESSURE_ERROR_HPA, CLOUD_PRESSURE_ERROR_HPA
            ),
        )


def _nudged(values: np.ndarray, step: np.ndarray, most: np.ndarray | float) -> np.ndarray:
    """One step up, or down where there is no room."""
    return np.where(values + step <= most, values + step, values - step)


class Sensitivity(NamedTuple):
    """Box AMFs (pixel, layer), each times its layer's temperature correction."""

    box_amf: np.ndarray
    clear: np.ndarray
    cloudy: np.ndarray
    cloud_weight: np.ndarray  #: (pixel,)
    changes: list[np.ndarray]  #: in ``box_amf``, for one sigma of albedo, cloud fraction and cloud pressure

    @classmethod
    def of(
        cls,
        emulator: BoxEmulator,
        scenes: CloudyScenes,
        errors: SceneErrors,
        apriori: Apriori,
        correction: TemperatureCorrection | None,
    ) -> "Sensitivity":
        """For thin layers, such as the standard ones, whose middle stands for the whole."""
        edges = apriori.edges_hpa
        light = PixelLight.of(emulator, scenes, edges, 1)
        brighter = scenes.replace(albedo=_nudged(scenes.albedo, errors.albedo, 1))
        moved_hpa = _nudged(scenes.cloud_pressure_hpa, errors.cloud_pressure_hpa, scenes.pressure_hpa)
        moved = scenes.replace(cloud_pressure_hpa=np.maximum(moved_hpa, emulator.domain["pressure_hpa"][0]))
        others = (
            light._replace(clear=over_floor(emulator, brighter, edges, 1)),
            light._replace(cloud_fraction=_nudged(scenes.cloud_fraction, errors.cloud_fraction, 1)),
            light._replace(cloudy=over_floor(emulator, moved.overcast(), edges, 1)),
        )
        factor, box_amf = correction(apriori.temperature_k) if correction else 1.0, light.box_amf
        parts = (factor * values for values in (box_amf, light.clear.box_amf, light.cloudy.box_amf))
        return cls(*parts, light.cloud_weight, [factor * (other.box_amf - box_amf) for other in others])  # type: ignore[call-arg]

    def scene_error(self, columns: np.ndarray) -> np.ndarray:
        """One sigma of the AMF of these partial columns, from the ground and the cloud."""
        return np.sqrt(sum(weighted(change, columns) ** 2 for change in self.changes))


@dataclass(frozen=True)
class Measured(Record):
    """Columns (pixel,) in molecules cm-2, as float64; NaN where unknown."""

    slant: np.ndarray
    slant_error: np.ndarray
    stratosphere: np.ndarray | None = None  #: the vertical column above the tropopause
    #: The slant column less the stratosphere's, if another processor has told them apart.
    tropospheric_slant: np.ndarray | None = None


@dataclass(frozen=True)
class Columns(Record):
    """By pixel. docs/no2.md describes each."""

    air_mass_factor: np.ndarray
    air_mass_factor_troposphere: np.ndarray
    air_mass_factor_stratosphere: np.ndarray
    air_mass_factor_clear: np.ndarray
    air_mass_factor_cloud: np.ndarray
    cloud_radiance_fraction: np.ndarray
    total_column: np.ndarray
    total_column_uncertainty: np.ndarray
    uncertainty_fit: np.ndarray
    averaging_kernel: np.ndarray  #: (pixel, layer)
    # With a stratospheric column.
    tropospheric_column: np.ndarray | None = None
    tropospheric_column_uncertainty: np.ndarray | None = None
    stratospheric_column: np.ndarray | None = None


def _norm(*parts: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(np.square(part, dtype=float) for part in parts))


def _stratospheric_shape_error(box_amf: np.ndarray, stratosphere: np.ndarray, amf: np.ndarray) -> np.ndarray:
    """One sigma of the AMF: for temperature, and for a profile one layer, or some 2.5 km, higher."""
    higher = weighted(box_amf[:, 1:], stratosphere[:, :-1])
    return np.nan_to_num(_norm(higher - amf, _STRATOSPHERIC_TEMPERATURE_ERROR * amf))


def vertical_columns(sensitivity: Sensitivity, apriori: Apriori, measured: Measured) -> Columns:
    """V = S / A for the slant column S. The kernel is m / A (Eskes and Boersma 2003).

    Given the stratosphere's column V_s, the troposphere's is V_t = (S - V_s A_s) / A_t, and the total is
    their sum. Independent errors are added in squares.
    """
    box_amf, profile = sensitivity.box_amf, apriori.columns
    amf, amf_below, amf_above = (
        weighted(box_amf, x) for x in (profile, apriori.troposphere, apriori.stratosphere)
    )
    share_below = apriori.troposphere.sum(axis=1) / profile.sum(axis=1)
    shape_error_below = _TROPOSPHERIC_SHAPE_ERROR * amf_below
    shape_error_above = _stratospheric_shape_error(box_amf, apriori.stratosphere, amf_above)
    amf_error = _norm(
        sensitivity.scene_error(profile),
        np.nan_to_num(share_below * _norm(shape_error_below, _TROPOSPHERIC_AMOUNT_ERROR * (amf_below - amf))),
        (1 - share_below) * shape_error_above,
    )
    total, by_fit = measured.slant / amf, measured.slant_error / amf
    columns = Columns(
        air_mass_factor=amf,
        air_mass_factor_troposphere=amf_below,
        air_mass_factor_stratosphere=amf_above,
        air_mass_factor_clear=weighted(sensitivity.clear, profile),
        air_mass_factor_cloud=weighted(sensitivity.cloudy, profile),
        cloud_radiance_fraction=sensitivity.cloud_weight,
        total_column=total,
        total_column_uncertainty=_norm(by_fit, total * amf_error / amf, total * _CROSS_SECTION_ERROR),
        uncertainty_fit=by_fit,
        averaging_kernel=box_amf / amf[:, None],
    )
    if (above := measured.stratosphere) is None:
        return columns

    slant_below = measured.tropospheric_slant
    if slant_below is None:
        slant_below = measured.slant - above * amf_above
    below = slant_below / amf_below
    error_above = np.nan_to_num(above) * _norm(
        sensitivity.scene_error(apriori.stratosphere), shape_error_above
    )
    error_below = below * _norm(sensitivity.scene_error(apriori.troposphere), shape_error_below)
    in_slant = _norm(measured.slant_error, error_above, error_below, _CROSS_SECTION_ERROR * slant_below)
    # What the stratosphere is given too much, the troposphere loses A_s / A_t times.
    leak = _STRATOSPHERIC_COLUMN_ERROR * amf_above / amf_below
    split = np.isfinite(below)
    return columns.replace(
        total_column=np.where(split, above + below, total),
        total_column_uncertainty=np.where(
            split,
            _norm(in_slant / amf_below, leak - _STRATOSPHERIC_COLUMN_ERROR),
            columns.total_column_uncertainty,
        ),
        uncertainty_fit=np.where(split, measured.slant_error / amf_below, by_fit),
        tropospheric_column=np.where(split, below, np.nan),
        tropospheric_column_uncertainty=np.where(split, _norm(in_slant / amf_below, leak), np.nan),
        stratospheric_column=above,
    )
