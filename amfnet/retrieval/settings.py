"""The settings of a retrieval: one model for the command, the batch and the Python call."""

import json
from dataclasses import dataclass, fields, replace
from pathlib import Path

from amfnet._runtime.files import fingerprint
from amfnet.errors import InputError
from amfnet.physics.climatology import Climatology
from amfnet.physics.window import WINDOWS, Window

_MAY_NAME_A_FILE = ("climatology", "weights", "slit", "scan_correction", "apriori", "albedo",
                    "stratosphere", "water_vapour")  # fmt: skip
_ONLY_FOR = {"o3": ("climatology", "scan_correction"), "no2": ("stratosphere", "water_vapour")}

#: In a block, unless its scanlines are set. More would make Python's overhead smaller, and take more memory.
BLOCK_PIXELS = 8192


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
    gas: str = "o3"  #: or ``no2``, whose settings docs/no2.md describes
    #: NO2 above the tropopause: molecules cm-2, a netCDF file, or ``apriori`` for that of the profiles.
    stratosphere: float | str | Path | None = None
    water_vapour: str | Path | None = None  #: a table of its cross section, for the NO2 fit

    def __post_init__(self) -> None:
        if self.block_scanlines is not None and self.block_scanlines < 1:
            raise InputError("block_scanlines must be 1 or more")
        if self.gas not in WINDOWS:
            raise InputError(f"gas: {self.gas!r} is not one of {', '.join(WINDOWS)}")
        for gas, names in _ONLY_FOR.items():
            if gas != self.gas and (given := [name for name in names if getattr(self, name) is not None]):
                raise InputError(f"{given[0]}: is a setting for the gas {gas}, and not for {self.gas}")
        if self.gas != "o3" and self.algorithm != "auto":
            raise InputError(f"algorithm: {self.algorithm!r} is for ozone; {self.gas} has only one")

    @property
    def window(self) -> Window:
        """It chooses the band of level 1."""
        return WINDOWS[self.gas]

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
        if self.gas == "o3":
            del shaping["gas"]
        return json.dumps(
            shaping | {name: fingerprint(path) for name, path in self.files().items()}, default=str
        )
