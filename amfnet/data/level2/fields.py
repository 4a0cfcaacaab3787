"""The catalogue of level-2 variables: dimensions, types, CF attributes and HARP names."""

from typing import Any, NamedTuple

import numpy as np

from amfnet.data.level1.layout import CORNERS, PIXEL
from amfnet.data.level2.flags import Flag


class Field(NamedTuple):
    dims: tuple[str, ...]
    dtype: Any
    attrs: dict[str, Any]
    harp: str | None


def _field(
    long_name: str,
    units: str | None,
    harp: str | None = None,
    dims: tuple[str, ...] = PIXEL,
    dtype: Any = np.float32,
    **attrs: Any,
) -> Field:
    return Field(dims, dtype, {"long_name": long_name} | ({"units": units} if units else {}) | attrs, harp)


def _angle(name: str, **attrs: Any) -> Field:
    return _field(f"{name.replace('_', ' ')} at the ground", "degree", name, standard_name=name, **attrs)


_O3 = "O3_column_number_density"
_OZONE = "atmosphere_mole_content_of_ozone"
_LAYERS = (*PIXEL, "layer")
_ROW = ("ground_pixel",)
_UPWARD = "layers from the surface up, between pressure_edges"
_NO2, _CM2 = "NO2_column_number_density", "molecules cm-2"

GEOLOCATION = {
    "time": _field("time of the scanline", None, None, ("scanline",), "datetime64[ns]",
                   standard_name="time", units_metadata="leap_seconds: none"),
    "latitude": _field("latitude of the pixel centre", "degrees_north", "latitude", standard_name="latitude"),
    "longitude": _field("longitude of the pixel centre", "degrees_east", "longitude",
                        standard_name="longitude"),
    "latitude_bounds": Field(CORNERS, np.float32, {}, "latitude_bounds"),
    "longitude_bounds": Field(CORNERS, np.float32, {}, "longitude_bounds"),
    "solar_zenith_angle": _angle("solar_zenith_angle"),
    "viewing_zenith_angle": _angle("sensor_zenith_angle"),
    "solar_azimuth_angle": _angle("solar_azimuth_angle", comment="pixel to sun, clockwise from north"),
    "viewing_azimuth_angle": _angle("sensor_azimuth_angle", comment="pixel to sensor, clockwise from north"),
}  # fmt: skip

FIELDS = {
    "ozone_total_column": _field("ozone column above the surface", "DU", _O3, standard_name=_OZONE),
    "ozone_total_column_uncertainty": _field("uncertainty of the ozone column, 1 sigma", "DU",
                                             f"{_O3}_uncertainty", standard_name=f"{_OZONE} standard_error"),
    "ozone_uncertainty_fit": _field("column uncertainty from the spectral fit", "DU",
                                    f"{_O3}_uncertainty_random"),
    "ozone_uncertainty_emulator": _field("column uncertainty from the air mass factor emulator", "DU"),
    "ozone_uncertainty_profile": _field("column uncertainty from the ozone profile shape", "DU"),
    "ozone_uncertainty_cloud": _field("column uncertainty from clouds", "DU"),
    "ozone_uncertainty_albedo": _field("column uncertainty from the surface albedo", "DU"),
    "ozone_slant_column": _field("fitted ozone slant column", "DU", "O3_slant_column_number_density"),
    "ozone_slant_column_uncertainty": _field("uncertainty of the slant column, 1 sigma", "DU",
                                             "O3_slant_column_number_density_uncertainty"),
    "ozone_effective_temperature": _field("fitted ozone temperature", "K", "O3_effective_temperature",
                                          units_metadata="temperature: on_scale"),
    "ozone_ghost_column": _field("ozone column between the surface and the cloud", "DU"),
    "no2_total_column": _field("NO2 column above the surface", _CM2, _NO2),
    "no2_total_column_uncertainty": _field("uncertainty of the NO2 column, 1 sigma", _CM2,
                                           f"{_NO2}_uncertainty"),
    "no2_uncertainty_fit": _field("column uncertainty from the spectral fit", _CM2,
                                  f"{_NO2}_uncertainty_random"),
    "no2_tropospheric_column": _field("NO2 column below the tropopause", _CM2, f"tropospheric_{_NO2}"),
    "no2_tropospheric_column_uncertainty": _field("uncertainty of the tropospheric column, 1 sigma", _CM2,
                                                  f"tropospheric_{_NO2}_uncertainty"),
    "no2_stratospheric_column": _field("given NO2 column above the tropopause", _CM2,
                                       f"stratospheric_{_NO2}"),
    "no2_slant_column": _field("NO2 slant column, for a cross section of 220 K", _CM2,
                               "NO2_slant_column_number_density"),
    "no2_slant_column_uncertainty": _field("uncertainty of the slant column, 1 sigma", _CM2,
                                           "NO2_slant_column_number_density_uncertainty"),
    "o4_slant_column": _field("fitted O2-O2 slant column", "1e43 molecules2 cm-5"),
    "h2o_slant_column": _field("fitted water vapour slant column", _CM2),
    "input_tropospheric_column": _field("the input's own tropospheric NO2 column", _CM2),
    "input_air_mass_factor_troposphere": _field("the input's own tropospheric air mass factor", "1"),
    "input_air_mass_factor_stratosphere": _field("the input's own stratospheric air mass factor", "1"),
    "input_kernel_air_mass_factor_troposphere": _field("tropospheric air mass factor of the new profile, by "
                                                       "the input's own averaging kernel", "1"),
    "air_mass_factor_troposphere": _field("air mass factor of the profile below the tropopause", "1",
                                          f"tropospheric_{_NO2}_amf"),
    "air_mass_factor_stratosphere": _field("air mass factor of the profile above the tropopause", "1",
                                           f"stratospheric_{_NO2}_amf"),
    "tropopause_pressure": _field("pressure at the tropopause", "hPa", "tropopause_pressure",
                                  standard_name="tropopause_air_pressure"),
    "air_mass_factor": _field("air mass factor of the pixel", "1", f"{_O3}_amf"),
    "air_mass_factor_clear": _field("air mass factor of the clear part", "1"),
    "air_mass_factor_cloud": _field("air mass factor of the cloudy part", "1"),
    "air_mass_factor_spread": _field("relative spread of the air mass factor among bagged networks", "1"),
    "cloud_fraction": _field("cloud fraction by area", "1", "cloud_fraction",
                             standard_name="cloud_area_fraction"),
    "cloud_radiance_fraction": _field("share of the radiance that comes from the cloudy part", "1"),
    "cloud_pressure": _field("pressure of the reflecting cloud", "hPa", "cloud_pressure"),
    "cloud_albedo": _field("albedo of the reflecting cloud", "1", "cloud_albedo",
                           standard_name="cloud_albedo"),
    "surface_albedo": _field("surface albedo in the fitting window", "1", "surface_albedo"),
    "surface_pressure": _field("surface pressure", "hPa", "surface_pressure",
                               standard_name="surface_air_pressure"),
    "land_fraction": _field("land fraction", "1", "land_fraction", standard_name="land_area_fraction"),
    "ring_factor": _field("Ring correction factor of the slant column", "1"),
    "raman_fraction": _field("fitted share of Raman-scattered light", "1"),
    "wavelength_shift": _field("fitted wavelength shift of the radiance", "nm"),
    "fit_rms": _field("root mean square residual of the fit, in optical depth", "1"),
    "fit_residual": _field("measured less fitted ln radiance in the DOAS fit", "1", None,
                           (*PIXEL, "fit_channel")),
    "fit_wavelength": _field("calibrated vacuum wavelength of the DOAS fit's channels", "nm", None,
                             (*_ROW, "fit_channel")),
    "joint_fit_rms": _field("root mean square residual of the joint fit, in optical depth", "1"),
    "radiance_offset": _field("fitted additive radiance, over the mean radiance at 325-335 nm", "1"),
    "so2_slant_column": _field("SO2 slant column of the joint fit", "DU"),
    "iterations": _field("iterations of the column", "1", dtype=np.int16),
    "qa_value": _field("quality, from 0 (no column) to 1", "1", comment="use pixels with qa_value >= 0.5"),
    "quality_flags": _field("quality flags", None, "validity", dtype=np.int32, standard_name="status_flag",
                            flag_masks=np.array([flag.value for flag in Flag], np.int32),
                            flag_meanings=" ".join(str(flag.name).lower() for flag in Flag)),
    "slit_fwhm": _field("full width at half maximum of the slit function", "nm", dims=_ROW),
    "slit_shape": _field("super-Gaussian exponent of the slit function (2 is Gaussian)", "1", dims=_ROW),
    "slit_asymmetry": _field("red less blue half width of the slit function, over their sum", "1", dims=_ROW),
    "averaging_kernel": _field("column averaging kernel", "1", f"{_O3}_avk", _LAYERS, comment=_UPWARD),
    "ozone_profile_apriori": _field("a priori ozone partial columns", "DU", f"{_O3}_apriori", _LAYERS,
                                    comment=_UPWARD),
    "no2_profile_apriori": _field("a priori NO2 partial columns", _CM2, f"{_NO2}_apriori", _LAYERS,
                                  comment=_UPWARD),
    "ozone_profile": _field("retrieved ozone partial columns", "DU", None, _LAYERS, comment=_UPWARD),
    "degrees_of_freedom": _field("degrees of freedom of the retrieved profile, the column included", "1"),
    "pressure_edges": _field("pressure at the layer edges, from the surface up", "hPa", None,
                             (*PIXEL, "level"), standard_name="air_pressure"),
}  # fmt: skip
