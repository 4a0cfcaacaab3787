"""``amfnet.BoxEmulator``: box air mass factors for any weak absorber."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amfnet._runtime.files import shipped
from amfnet.emulator.onnx_file import LANES, check_file, file_identity, open_session, padded
from amfnet.errors import InputError
from amfnet.physics.box_scenes import BoxLight, BoxRequest

BOX_WEIGHTS_FILE = "amfnet_box.onnx"
FORMAT_VERSION = 1
_BLOCK = 255 * LANES  # scenes a call: fewer pay for the many small nodes of the graph


class BoxWeights:
    """An open ONNX file of box-AMF weights, as amfnet's own modules call it."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        self._session = open_session(content, path)
        self.path = path
        self.sha256 = hashlib.sha256(content).hexdigest()
        strings = self._session.get_modelmeta().custom_metadata_map
        if strings.get("kind") != "box":
            raise InputError(f"{path}: is an ONNX file, but not amfnet's box-AMF weights")
        if (found := int(strings["format_version"])) > FORMAT_VERSION:
            raise InputError(f"{path}: has box format {found}, newer than this amfnet reads; upgrade amfnet")
        self.recipe: dict[str, Any] = json.loads(strings["recipe"])
        self.experts: list[str] = json.loads(strings["experts"])

    @classmethod
    def load(cls, path: str | Path | None = None) -> "BoxWeights":
        """The shipped weights, or those in a file from ``amfnet train``. An unchanged file is opened once."""
        file = shipped("weights") / "box" / BOX_WEIGHTS_FILE if path is None else Path(path)
        check_file(file, BOX_WEIGHTS_FILE)
        return _opened(file.absolute(), file_identity(file))

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        return {name: (low, high) for name, (low, high) in self.recipe["domain"].items()}

    def light(self, request: BoxRequest, bagged: bool = False) -> BoxLight:
        """By the distilled networks, or by the mean of each bag."""
        inputs, count = request.scenes.arrays() | {"level_hpa": request.level_hpa}, len(request.scenes)
        light = BoxLight(np.empty(request.level_hpa.shape, np.float32), np.empty(count, np.float32))
        for start in range(0, count, _BLOCK):
            block = slice(start, start + _BLOCK)
            feed = {name: padded(values[block]) for name, values in inputs.items()}
            outputs = self._session.run(list(BoxLight._fields), feed | {"bagged": np.array([bagged])})
            for result, values in zip(light, outputs, strict=True):
                result[block] = values[: count - start]
        return request.shaped(light)


@lru_cache(maxsize=4)
def _opened(path: Path, _identity: tuple[int, int, int]) -> BoxWeights:
    return BoxWeights(path)


def holds_box_weights(path: Path) -> bool:
    """Whether a file of weights is for box AMFs. One that is damaged or absent is an error."""
    check_file(path, "ONNX file")
    return open_session(path.read_bytes(), path).get_modelmeta().custom_metadata_map.get("kind") == "box"


class BoxEmulator:
    """Neural box air mass factors. Get one from ``BoxEmulator.load``; it may be shared between threads.

    Each call runs on one thread, and gives float32.
    """

    def __init__(self, path: str | Path | None = None) -> None:
        self._weights = BoxWeights.load(path)
        #: The SHA-256 of the file, which level 2 records.
        self.sha256 = self._weights.sha256

    @classmethod
    def load(cls, path: str | Path | None = None) -> "BoxEmulator":
        """The shipped weights, or those in a file from ``amfnet train``."""
        return cls(path)

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each input that these weights were trained for."""
        return self._weights.domain

    def box_amf(
        self,
        *,
        solar_zenith_deg: ArrayLike,
        viewing_zenith_deg: ArrayLike,
        relative_azimuth_deg: ArrayLike,
        albedo: ArrayLike,
        pressure_hpa: ArrayLike,
        wavelength_nm: ArrayLike,
        level_hpa: ArrayLike,
        ozone_du: ArrayLike = 300.0,
        aerosol_od: ArrayLike = 0.0,
    ) -> np.ndarray:
        """Box air mass factor: -d ln I / d tau, for a thin absorber of vertical optical depth tau at a level.

        All arguments but ``level_hpa`` broadcast to the shape (...) of the scenes.

        Args:
            solar_zenith_deg: At the floor, like the other angles.
            viewing_zenith_deg: Of the sensor, seen from the floor.
            relative_azimuth_deg: 0 is backscatter.
            albedo: Of the Lambertian floor: the ground or a cloud.
            pressure_hpa: Of that floor.
            wavelength_nm: In vacuum.
            level_hpa: Pressures (level,) or (..., level), in any order.
            ozone_du: The total column from sea level, of which a high floor hides some.
            aerosol_od: The optical depth at 550 nm of an aerosol in the lowest 2 km above the floor.

        Returns:
            The box AMFs (..., level). They are 0 below the floor. They are NaN for a scene outside
                ``domain``, and at a level that is negative or not finite.
        """
        return self._weights.light(BoxRequest.of(locals(), level_hpa, np.float32)).box_amf

    def light(
        self,
        *,
        solar_zenith_deg: ArrayLike,
        viewing_zenith_deg: ArrayLike,
        relative_azimuth_deg: ArrayLike,
        albedo: ArrayLike,
        pressure_hpa: ArrayLike,
        wavelength_nm: ArrayLike,
        level_hpa: ArrayLike,
        ozone_du: ArrayLike = 300.0,
        aerosol_od: ArrayLike = 0.0,
    ) -> BoxLight:
        """``box_amf`` and ``reflectance`` as a named pair, at the cost of one."""
        return self._weights.light(BoxRequest.of(locals(), level_hpa, np.float32))

    def reflectance(
        self,
        *,
        solar_zenith_deg: ArrayLike,
        viewing_zenith_deg: ArrayLike,
        relative_azimuth_deg: ArrayLike,
        albedo: ArrayLike,
        pressure_hpa: ArrayLike,
        wavelength_nm: ArrayLike,
        ozone_du: ArrayLike = 300.0,
        aerosol_od: ArrayLike = 0.0,
    ) -> np.ndarray:
        """pi x radiance / (cos(solar zenith) x solar irradiance), for the scenes (...) of ``box_amf``."""
        return self._weights.light(BoxRequest.of(locals(), [], np.float32)).reflectance
