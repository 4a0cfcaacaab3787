"""The scene arguments that the emulator and direct RT share."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from amfnet.errors import InputError
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.spectra import SPECTRUM_NM

#: 1-D arrays by these names, and ``ozone_du``: totals (n, 1) or Umkehr profiles (n, 11).
Scenes = dict[str, np.ndarray]
SCALARS = (
    "solar_zenith_deg", "viewing_zenith_deg", "relative_azimuth_deg",
    "albedo", "pressure_hpa", "latitude_deg", "land_fraction",
)  # fmt: skip
VIEW_ANGLES = ("viewing_zenith_deg", "relative_azimuth_deg")


def _numbers(name: str, value: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    try:
        with np.errstate(over="ignore"):
            if np.ma.isMaskedArray(value):
                return np.ma.filled(np.ma.asarray(value, dtype), np.nan)
            return np.asarray(value, dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be numbers") from None


def flatten(
    scalars: tuple[ArrayLike, ...],
    ozone_du: ArrayLike | None,
    profile_du: ArrayLike | None,
    wavelength_nm: ArrayLike,
    dtype: DTypeLike,
) -> tuple[Scenes, np.ndarray, tuple[int, ...]]:
    """Broadcast the values of SCALARS, ozone and wavelength. Returns flat scenes, wavelengths and the shape.

    Wavelengths outside SPECTRUM_NM become NaN; a single wavelength stays 0-dimensional.
    """
    if profile_du is None and ozone_du is not None:
        ozone = _numbers("ozone_du", ozone_du, dtype)[..., None]
    elif profile_du is not None and ozone_du is None:
        ozone = _numbers("profile_du", profile_du, dtype)
        if ozone.shape[-1:] != (N_LAYERS,):
            raise InputError(
                f"profile_du: its last axis must hold {N_LAYERS} layers, but its shape is {ozone.shape}"
            )
    else:
        raise InputError("give one of ozone_du and profile_du")
    arrays = {name: _numbers(name, value, dtype) for name, value in zip(SCALARS, scalars, strict=True)}
    wavelength = _numbers("wavelength_nm", wavelength_nm, float)
    wavelength = np.where(
        (wavelength >= SPECTRUM_NM[0]) & (wavelength <= SPECTRUM_NM[-1]), wavelength, np.nan
    )
    shapes = {name: a.shape for name, a in arrays.items()} | {
        "ozone": ozone.shape[:-1],
        "wavelength_nm": wavelength.shape,
    }
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"these shapes do not broadcast: {listed}") from None
    scenes: Scenes = {name: np.broadcast_to(array, shape).reshape(-1) for name, array in arrays.items()}
    scenes["ozone_du"] = np.broadcast_to(ozone, (*shape, ozone.shape[-1])).reshape(-1, ozone.shape[-1])
    return scenes, np.broadcast_to(wavelength, shape).reshape(-1) if wavelength.ndim else wavelength, shape


def select(scenes: Scenes, which: np.ndarray | slice) -> Scenes:
    """The scenes picked by a slice, a mask or indices."""
    return {name: values[which] for name, values in scenes.items()}


def concatenate(parts: list[Scenes]) -> Scenes:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def one_per_view(atmospheres: Scenes) -> Scenes:
    """Scenes from atmospheres whose VIEW_ANGLES are (atmosphere, view)."""
    views = atmospheres["viewing_zenith_deg"].shape[1]
    return {
        name: values.ravel() if name in VIEW_ANGLES else values.repeat(views, axis=0)
        for name, values in atmospheres.items()
    }
