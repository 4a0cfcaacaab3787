"""The scenes of box AMFs, and making them from a user's arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from amfnet.errors import InputError
from amfnet.physics.records import Record
from amfnet.physics.scenes import VIEW_ANGLES, common_shape, numbers


@dataclass(frozen=True)
class BoxScenes(Record):
    """Arrays are (scene,). In a table the two VIEW_ANGLES are (atmosphere, view)."""

    solar_zenith_deg: np.ndarray  #: like all angles, at the floor
    viewing_zenith_deg: np.ndarray
    relative_azimuth_deg: np.ndarray  #: 0 is backscatter
    albedo: np.ndarray  #: of the Lambertian floor: the ground or a cloud
    pressure_hpa: np.ndarray  #: of that floor
    wavelength_nm: np.ndarray
    ozone_du: np.ndarray  #: the total column from sea level, of which the floor may hide some
    aerosol_od: np.ndarray  #: of the boundary layer on the floor, at 550 nm

    def one_per_view(self) -> "BoxScenes":
        """The scenes of a table."""
        views = self.viewing_zenith_deg.shape[1]
        flat = {
            name: values.ravel() if name in VIEW_ANGLES else values.repeat(views)
            for name, values in self.arrays().items()
        }
        return BoxScenes(**flat)


BOX_INPUTS = tuple(field.name for field in fields(BoxScenes))


class BoxLight(NamedTuple):
    """Box AMFs, and the light that they belong to."""

    box_amf: np.ndarray  #: (..., level)
    reflectance: np.ndarray  #: (...): pi x radiance / (cos(solar zenith) x solar irradiance)


class BoxRequest(NamedTuple):
    """A user's arguments, broadcast and flattened."""

    scenes: BoxScenes
    level_hpa: np.ndarray  #: (scene, level)
    shape: tuple[int, ...]  #: of the scenes, as the user gave them

    @classmethod
    def of(cls, values: Mapping[str, ArrayLike], level_hpa: ArrayLike, dtype: DTypeLike) -> "BoxRequest":
        """From the values of BOX_INPUTS by name, and the levels (..., level)."""
        arrays = {name: numbers(name, values[name], dtype) for name in BOX_INPUTS}
        levels = numbers("level_hpa", level_hpa, dtype)
        if not levels.ndim:
            raise InputError(
                "level_hpa: its last axis must hold the levels; for one level, give a list of one"
            )
        shapes = {name: array.shape for name, array in arrays.items()}
        shape = common_shape(shapes | {"level_hpa less its last axis": levels.shape[:-1]})
        scenes = BoxScenes(
            **{name: np.broadcast_to(array, shape).reshape(-1) for name, array in arrays.items()}
        )
        count = levels.shape[-1]
        return cls(scenes, np.broadcast_to(levels, (*shape, count)).reshape(len(scenes), count), shape)

    def shaped(self, light: BoxLight) -> BoxLight:
        """Results for the flat scenes, in the user's shape."""
        box_amf = light.box_amf.reshape(*self.shape, self.level_hpa.shape[1])
        return BoxLight(box_amf, light.reflectance.reshape(self.shape))
