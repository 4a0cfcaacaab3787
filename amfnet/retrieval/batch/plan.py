"""Which input gives which output, and which outputs are finished already."""

import os
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from amfnet._runtime.files import refuse_to_overwrite
from amfnet.data.level1.pairing import Companions, expand
from amfnet.data.level1.reader import NETCDF_SUFFIXES
from amfnet.data.level1.registry import level1_suffixes
from amfnet.data.netcdf.source import Source
from amfnet.emulator.box import BoxEmulator
from amfnet.emulator.weights import weights_sha256
from amfnet.errors import InputError
from amfnet.retrieval.settings import Settings

#: In a folder, a product's mark and a format's ending replace the input's suffix.
MARKS = {"o3": "_L2", "no2": "_L2_NO2", "amf": "_AMF"}
_ENDINGS = {"cf": ".nc", "harp": "_harp.nc"}


@dataclass(frozen=True)
class Job:
    level1: Path
    output: Path
    irradiance: Path | None = None
    clouds: Path | None = None

    def with_absolute_paths(self) -> "Job":
        """For a cluster, whose workers run in folders of their own."""
        return Job(**{name: path and path.absolute() for name, path in vars(self).items()})


@dataclass(frozen=True)
class Outcome:
    status: Literal["written", "skipped", "failed"]
    output: Path
    message: str = ""  # The cause of a failure, or else notes, one a line.
    pixels: int = 0
    good: int = 0  # Pixels with qa_value >= 0.5.
    findings: str = ""  # What the product has to report, in lines.


def output_endings(products: Iterable[str] = MARKS) -> tuple[str, ...]:
    """How the names of these products' outputs end, in either format."""
    return tuple(MARKS[product] + ending for product in products for ending in _ENDINGS.values())


def plan(
    sources: list[Path],
    output: str | Path,
    settings: Settings,
    irradiance: list[Path],
    clouds: list[Path],
    overwrite: bool = False,
    product: str | None = None,
) -> list[Job | Outcome]:
    """For each input the job to run, or its outcome if it is finished already or cannot be paired.

    ``output`` is a file if it has a netCDF suffix and is no folder. Raises InputError, before anything
    is written, if two inputs would share an output or an output would replace an input. ``product`` is one of
    MARKS; by default, the gas.
    """
    suns = Companions(irradiance, "irradiance", settings.window)
    cloud_files = Companions(clouds, "clouds", settings.window)
    ending = MARKS[product or settings.gas] + _ENDINGS[settings.format]
    # A folder's earlier outputs are no inputs. The inputs of new AMFs are level 2, and may be named so.
    outputs_end = output_endings(["amf"] if product == "amf" else MARKS)
    absent = "holds no netCDF file" if product == "amf" else "holds no level-1 file"
    companions = {path.resolve() for path in (*suns.paths, *cloud_files.paths)}
    inputs = [
        path
        for path, named in expand(sources).items()
        if named or not (path.resolve() in companions or path.name.endswith(outputs_end))
    ]
    if not inputs:
        raise InputError(f"{', '.join(map(str, sources))}: {absent}")
    target = Path(output)
    is_folder = (
        target.is_dir() or str(output).endswith(("/", os.sep)) or target.suffix.lower() not in NETCDF_SUFFIXES
    )
    if is_folder and target.exists() and not target.is_dir():
        raise InputError(f"{target}: is a file; -o takes a folder, or a name that ends in .nc")
    if not is_folder and len(inputs) > 1:
        raise InputError(f"{target}: one file cannot take {len(inputs)} inputs; give a folder to -o")
    outputs = [target / f"{_stem(path)}{ending}" if is_folder else target for path in inputs]
    claimed: dict[str, Path] = {}
    for path, made in zip(inputs, outputs, strict=True):
        # Some file systems ignore letter case.
        if (other := claimed.setdefault(made.name.casefold(), path)) != path:
            raise InputError(
                f"{other} and {path} would both be written to {made}; rename one, or use two runs"
            )
    refuse_to_overwrite(outputs, [*inputs, *companions, *settings.files().values()])

    planned: list[Job | Outcome] = []
    options = settings.described()
    weights = (
        weights_sha256(settings.weights)
        if settings.gas == "o3"
        else BoxEmulator.load(settings.weights).sha256
    )
    for path, made in zip(inputs, outputs, strict=True):
        try:
            if path.is_dir():
                raise InputError(f"{path}: {absent}")
            finished = _finished(made, options, weights) if is_folder and not overwrite else None
            planned.append(finished or Job(path, made, suns.choose(path), cloud_files.choose(path)))
        except InputError as error:
            planned.append(Outcome("failed", made, str(error)))
    return planned


def _stem(path: Path) -> str:
    return path.stem if path.suffix.lower() in level1_suffixes() else path.name


def _finished(output: Path, options: str, weights: str | None) -> Outcome | None:
    """An existing output is skipped, with a note if other options or weights made it."""
    if not output.exists():
        return None
    try:
        with closing(Source(output)) as source, source.closed_on_error():
            attributes = source.attributes()
    except InputError:
        attributes = {}
    if "command_options" not in attributes:
        raise InputError(f"{output}: exists, but is damaged or not from amfnet retrieve; see --overwrite")
    differences = []
    if attributes["command_options"] != options:
        differences.append(f"other options: {attributes['command_options']}")
    if (made_with := str(attributes.get("weights_sha256"))) != weights:
        differences.append(f"other weights: sha256:{made_with[:16]}")
    note = f"{output} is kept, but has {', and '.join(differences)}" if differences else ""
    return Outcome("skipped", output, note)
