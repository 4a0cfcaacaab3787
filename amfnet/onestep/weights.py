"""A one-step network's ONNX file as a Python object."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from amfnet import __version__
from amfnet.emulator.onnx_file import check_file, open_session
from amfnet.errors import InputError
from amfnet.onestep.inputs import Inputs
from amfnet.onestep.instrument import Instrument

FORMAT_VERSION = 1
_VERSION_KEY = "direct_format_version"  # not the key of AMF weights, so neither passes for the other


class Outputs(NamedTuple):
    """What the network gives, under the names of the ONNX file. Each is (pixel,)."""

    ozone_du: np.ndarray  #: the mean of the members
    ozone_spread_du: np.ndarray  #: their standard deviation
    range_distance: np.ndarray  #: above 1, or NaN, where an input or the column is beyond the training pairs
    shape_distance: np.ndarray  #: above 1 where the spectrum's shape is unlike theirs


OUTPUTS = Outputs._fields


@dataclass(frozen=True)
class Description:
    """The file's metadata."""

    instrument: Instrument
    epoch: str  #: the day from which age_days counts
    recipe: str
    error_percent: float  #: rms at the held-out stations
    domain: dict[str, list[float]]  #: for people; the graph holds its own copy

    def strings(self) -> dict[str, str]:
        content = asdict(self) | {"wavelength_nm": self.instrument.grid_nm.tolist()}
        if np.isnan(self.instrument.slit_fwhm_nm):
            content["instrument"]["slit_fwhm_nm"] = None
        versions = {_VERSION_KEY: str(FORMAT_VERSION), "amfnet_version": __version__}
        return versions | {key: json.dumps(value, allow_nan=False) for key, value in content.items()}

    @classmethod
    def parse(cls, strings: dict[str, str], source: object) -> "Description":
        if "experts" in strings:
            raise InputError(
                f"{source}: holds AMF weights, for 'amfnet retrieve', not weights from 'amfnet direct train'"
            )
        if (found := strings.get(_VERSION_KEY)) not in (None, str(FORMAT_VERSION)):
            raise InputError(
                f"{source}: has weights format {found}, which this amfnet cannot read; upgrade it"
            )
        try:
            instrument, *others = (json.loads(strings[key]) for key in cls.__dataclass_fields__)
            instrument["slit_fwhm_nm"] = instrument["slit_fwhm_nm"] or np.nan
            return cls(Instrument(**instrument), *others)
        except (KeyError, ValueError, TypeError):
            raise InputError(f"{source}: is an ONNX file, but not from 'amfnet direct train'") from None


class Weights:
    """Runs on one thread."""

    def __init__(self, content: bytes, source: object = "weights") -> None:
        self._session = open_session(content, source)
        self.description = Description.parse(self._session.get_modelmeta().custom_metadata_map, source)
        self.sha256 = hashlib.sha256(content).hexdigest()

    @classmethod
    def load(cls, path: Path) -> "Weights":
        check_file(path, "direct.onnx")
        return cls(path.read_bytes(), path)

    def __call__(self, inputs: Inputs) -> Outputs:
        feed = {name: np.ascontiguousarray(values, np.float32) for name, values in inputs.arrays().items()}
        return Outputs(*self._session.run(OUTPUTS, feed))
