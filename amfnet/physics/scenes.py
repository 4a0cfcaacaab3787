"""The scenes that the emulator and direct RT take, and making them from a user's arguments."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from amfnet.errors import InputError
from amfnet.physics.layers import N_LAYERS
from amfnet.physics.records import Record
from amfnet.physics.window import Window

#: The fields of Scenes that hold one number a scene.
SCALARS = (
    "solar_zenith_deg", "viewing_zenith_deg", "relative_azimuth_deg",
    "albedo", "pressure_hpa", "latitude_deg", "land_fraction",
)  # fmt: skip
VIEW_ANGLES = ("viewing_zenith_deg", "relative_azimuth_deg")


@dataclass(frozen=True)
class Scenes(Record):
    """What fixes the light that leaves the atmosphere. Arrays are (scene,), and angles are at the ground."""

    solar_zenith_deg: np.ndarray
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray  #: 0 is backscatter
    albedo: np.ndarray  #: of the Lambertian floor: the ground or a cloud
    pressure_hpa: np.ndarray  #: of that floor
    latitude_deg: np.ndarray
    land_fraction: np.ndarray  #: mixes maritime and rural aerosol
    #: Totals (scene, 1), which stand for their TOMS V7 profiles, or Umkehr partial columns (scene, 11)
    ozone_du: np.ndarray
    #: Of the Umkehr layers (scene, 11). None stands for those of TOMS V7 at the scene's column and latitude
    temperature_k: np.ndarray | None = None


@dataclass(frozen=True)
class Atmospheres(Scenes):
    """Scenes that are each seen from several directions: the two VIEW_ANGLES are (atmosphere, view).

    One RT solution serves all the views of an atmosphere.
    """

    def one_per_view(self) -> Scenes:
        views = self.viewing_zenith_deg.shape[1]
        flat = {
            name: values.ravel() if name in VIEW_ANGLES else values.repeat(views, axis=0)
            for name, values in self.arrays().items()
        }
        return Scenes(**flat)


class Request(NamedTuple):
    """A user's arguments, broadcast and flattened."""

    scenes: Scenes
    wavelength_nm: np.ndarray  #: (scene,), or 0-dimensional if all share one; NaN outside the valid range
    shape: tuple[int, ...]  #: of the result


def numbers(name: str, value: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """A user's argument as an array, with NaN for what is masked."""
    try:
        with np.errstate(over="ignore"):
            if np.ma.isMaskedArray(value):
                return np.ma.filled(np.ma.asarray(value, dtype), np.nan)
            return np.asarray(value, dtype)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be numbers") from None


def common_shape(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape to which the arguments of these names and shapes broadcast."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"these shapes do not broadcast: {listed}") from None


def _ozone(ozone_du: ArrayLike | None, profile_du: ArrayLike | None, dtype: DTypeLike) -> np.ndarray:
    """Totals (..., 1) or profiles (..., 11)."""
    if profile_du is None and ozone_du is not None:
        return numbers("ozone_du", ozone_du, dtype)[..., None]
    if profile_du is None or ozone_du is not None:
        raise InputError("give one of ozone_du and profile_du")
    profile = numbers("profile_du", profile_du, dtype)
    if profile.shape[-1:] != (N_LAYERS,):
        raise InputError(
            f"profile_du: its last axis must hold {N_LAYERS} layers, but its shape is {profile.shape}"
        )
    return profile


def flatten(
    scalars: tuple[ArrayLike, ...],
    ozone_du: ArrayLike | None,
    profile_du: ArrayLike | None,
    wavelength_nm: ArrayLike,
    valid: Window,
    dtype: DTypeLike,
) -> Request:
    """Broadcast the values of SCALARS, the ozone and the wavelength, which must lie in ``valid``."""
    ozone = _ozone(ozone_du, profile_du, dtype)
    arrays = {name: numbers(name, value, dtype) for name, value in zip(SCALARS, scalars, strict=True)}
    wavelength = numbers("wavelength_nm", wavelength_nm, float)
    wavelength = np.where(valid.contains(wavelength), wavelength, np.nan)
    shapes = {name: values.shape for name, values in arrays.items()}
    shapes |= {"ozone": ozone.shape[:-1], "wavelength_nm": wavelength.shape}
    shape = common_shape(shapes)
    flat = {name: np.broadcast_to(values, shape).reshape(-1) for name, values in arrays.items()}
    layers = ozone.shape[-1]
    scenes = Scenes(**flat, ozone_du=np.broadcast_to(ozone, (*shape, layers)).reshape(-1, layers))
    return Request(
        scenes, np.broadcast_to(wavelength, shape).reshape(-1) if wavelength.ndim else wavelength, shape
    )
