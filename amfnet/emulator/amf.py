"""The ONNX model as a Python object."""

import hashlib
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from amfnet._runtime.files import shipped
from amfnet.emulator.metadata import Metadata
from amfnet.emulator.onnx_file import check_file, open_session
from amfnet.physics.scenes import Scenes, flatten

_BLOCK = 8192  # scenes a call: fewer pay for the graph's many small nodes, more fall out of the cache
_LANES = 16
#: The file's outputs, with the scene as their last axis.
Outputs = dict[str, np.ndarray]


class Emulator:
    """Neural air mass factors. Get one from ``Emulator.load``; it may be shared between threads.

    Each call runs on one thread.
    """

    def __init__(self, path: Path) -> None:
        self._path, content = path, path.read_bytes()
        self._session = open_session(content, path)
        self._metadata = Metadata.parse(self._session.get_modelmeta().custom_metadata_map, path)
        #: The SHA-256 of the file, which level 2 records.
        self.sha256 = hashlib.sha256(content).hexdigest()

    @classmethod
    def load(cls, path: str | Path | None = None) -> "Emulator":
        """The shipped weights, or those in a file from ``amfnet train``."""
        file = shipped("weights") / "amfnet.onnx" if path is None else Path(path)
        check_file(file, "amfnet.onnx")
        status = file.stat()
        return _opened(file.absolute(), (status.st_ino, status.st_size, status.st_ctime_ns))

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each input that these weights were trained for."""
        return {name: (low, high) for name, (low, high) in self._metadata.domain.items()}

    def amf(
        self,
        *,
        solar_zenith_deg: ArrayLike,
        viewing_zenith_deg: ArrayLike,
        relative_azimuth_deg: ArrayLike,
        albedo: ArrayLike,
        pressure_hpa: ArrayLike,
        latitude_deg: ArrayLike,
        land_fraction: ArrayLike,
        ozone_du: ArrayLike | None = None,
        profile_du: ArrayLike | None = None,
        wavelength_nm: ArrayLike = 325.5,
    ) -> np.ndarray:
        """Ozone air mass factor: ln(I without ozone / I with ozone) / vertical optical depth above the floor.

        All arguments broadcast. Angles are at the ground, and a relative azimuth of 0 is backscatter.
        ``albedo`` and ``pressure_hpa`` are those of the Lambertian floor: the ground or a cloud.
        ``land_fraction`` mixes maritime and rural aerosol. Give either ``ozone_du``, which stands for the
        TOMS V7 profile of that total, or ``profile_du``, 11 Umkehr partial columns (..., 11); both count
        from 1013.25 hPa. Wavelengths are in vacuum, from 323 to 337 nm.

        The result is NaN outside ``domain``, and for a profile unlike those trained on.
        """
        scalars = (
            solar_zenith_deg,
            viewing_zenith_deg,
            relative_azimuth_deg,
            albedo,
            pressure_hpa,
            latitude_deg,
            land_fraction,
        )
        scenes, wavelength, shape = flatten(scalars, ozone_du, profile_du, wavelength_nm, np.float32)
        basis = self._metadata.basis
        node = np.flatnonzero(basis.nodes_nm == (np.nan if wavelength.ndim else wavelength))
        result = np.empty(len(scenes["albedo"]))
        for block, (amf, distance) in self._blocks(scenes, ["amf", "profile_distance"], False):
            if node.size:
                result[block] = amf[node[0]]
            else:
                weights = basis.amf_weights(wavelength[block] if wavelength.ndim else wavelength[None])
                result[block] = np.exp(np.sum(weights * np.log(amf.T), axis=1))
            result[block][distance > 1] = np.nan
        return result.reshape(shape)

    def _blocks(
        self, scenes: Scenes, names: list[str], bagged: bool
    ) -> Iterator[tuple[slice, list[np.ndarray]]]:
        for start in range(0, max(len(scenes["albedo"]), 1), _BLOCK):
            block = slice(start, start + _BLOCK)
            feed = {name: _padded(values[block]) for name, values in scenes.items()}
            outputs = self._session.run(names, feed | {"bagged": np.array([bagged])})
            count = len(scenes["albedo"][block])
            yield block, [values[..., :count] for values in outputs]

    def _run(self, scenes: Scenes, *names: str, bagged: bool = False) -> Outputs:
        """The named outputs of the file, for amfnet's own modules."""
        blocks = [outputs for _, outputs in self._blocks(scenes, list(names), bagged)]
        if len(blocks) == 1:
            return dict(zip(names, blocks[0], strict=True))
        return {name: np.concatenate(parts, axis=-1) for name, *parts in zip(names, *blocks, strict=True)}


def _padded(values: np.ndarray) -> np.ndarray:
    """Float32, in whole SIMD vectors. ONNX Runtime rounds a remainder differently, so that a scene's last
    digit would depend on its place among the others."""
    if spare := -len(values) % _LANES:
        return np.concatenate([values, values[:1].repeat(spare, axis=0)], dtype=np.float32)
    return np.ascontiguousarray(values, np.float32)


@lru_cache(maxsize=4)
def _opened(path: Path, _identity: tuple[int, int, int]) -> Emulator:
    return Emulator(path)
