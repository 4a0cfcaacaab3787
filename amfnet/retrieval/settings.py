"""The settings of a retrieval: one model for the command, the batch and the Python call."""

import json
from dataclasses import dataclass, fields, replace
from pathlib import Path

from amfnet._runtime.files import fingerprint
from amfnet.errors import InputError
from amfnet.physics.climatology import Climatology

_MAY_NAME_A_FILE = ("climatology", "weights", "slit", "scan_correction", "apriori", "albedo")


@dataclass(frozen=True)
class Settings:
    """docs/processing.md describes each setting, as an option of ``amfnet retrieve``."""

    algorithm: str = "auto"
    #: ``seasonal``, ``toms-v7`` or a CSV file. None takes the algorithm's own.
    climatology: str | Path | Climatology | None = None
    weights: str | Path | None = None  #: an ONNX file; None takes the shipped one
    slit: str | Path | None = None  #: a file with a tabulated slit function
    kernels: bool = False  #: add averaging kernels and the a priori profile
    scan_correction: str | Path | None = None  #: a file of factors from ``amfnet compare``
    format: str = "cf"  #: of a level-2 file: ``cf`` or ``harp``
    block_scanlines: int | None = None  #: processed at a time; it sets the memory used, and not the result
    apriori: str | Path | None = None  #: a model's netCDF file of profiles
    albedo: str | Path | None = None  #: a netCDF file with an albedo climatology
    residuals: bool = False  #: add the DOAS fit's residual in every channel

    def __post_init__(self) -> None:
        if self.block_scanlines is not None and self.block_scanlines < 1:
            raise InputError("block_scanlines must be 1 or more")

    def files(self) -> dict[str, Path]:
        """The existing files that the settings name, by setting."""
        values = {name: getattr(self, name) for name in _MAY_NAME_A_FILE}
        paths = {name: Path(value) for name, value in values.items() if isinstance(value, str | Path)}
        return {name: path for name, path in paths.items() if path.is_file()}

    def with_absolute_paths(self) -> "Settings":
        """For a cluster, whose workers run in folders of their own."""
        return replace(self, **{name: path.absolute() for name, path in self.files().items()})  # type: ignore[arg-type]

    def described(self) -> str:
        """The settings that shape an output, as JSON. A file stands as its name and the start of its hash."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        shaping = {name: value for name, value in values.items() if value and name != "block_scanlines"}
        return json.dumps(
            shaping | {name: fingerprint(path) for name, path in self.files().items()}, default=str
        )
