"""Recipes: everything that decides a set of weights. docs/training.md describes each key."""

import hashlib
import json
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from amfnet.data.text import decode
from amfnet.errors import InputError
from amfnet.files import shipped

FORMAT_VERSION = 1
Activation = Literal["silu", "tanh", "gelu"]


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(high <= low for low, high in zip(values, values[1:], strict=False)):
        raise ValueError("the values must rise")
    return values


def _range(low: float, high: float) -> Any:
    value = Annotated[float, Field(ge=low, le=high)]
    return Annotated[tuple[value, value], AfterValidator(_rising)]


Zenith, View, Share = _range(0, 89.99), _range(0, 80), _range(0, 1)
Pressure, Column, Latitude = _range(130, 1100), _range(50, 750), _range(10, 80)
Axis = Annotated[tuple[float, ...], Field(min_length=2), AfterValidator(_rising)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Domain(Section):
    solar_zenith_deg: Zenith = (0.0, 89.9)  # type: ignore[valid-type]
    viewing_zenith_deg: View = (0.0, 70.0)  # type: ignore[valid-type]
    albedo: Share = (0.0, 1.0)  # type: ignore[valid-type]
    pressure_hpa: Pressure = (190.0, 1050.0)  # type: ignore[valid-type]
    ozone_du: Column = (90.0, 650.0)  # type: ignore[valid-type]


class Regions(Section):
    band_edges_deg: Latitude = (30.0, 60.0)  # type: ignore[valid-type]
    wide_view_deg: float = Field(35.0, gt=0)
    margin_deg: float = Field(4.0, gt=0, le=10)


class Grid(Section):
    solar_zenith_deg: Axis
    viewing_zenith_deg: Axis
    relative_azimuth_deg: Axis
    albedo: Axis
    pressure_hpa: Axis
    ozone_du: Axis


class Sampling(Section):
    method: Literal["sobol", "grid"] = "sobol"
    atmospheres: int = Field(24576, ge=192)
    views: int = Field(16, ge=8, le=256, multiple_of=8)
    adaptive_rounds: int = Field(0, ge=0)
    adaptive_atmospheres: int = Field(6144, ge=96)
    grid: Grid | None = None

    @model_validator(mode="after")
    def _grid_matches_method(self) -> Self:
        if (self.method == "grid") != (self.grid is not None):
            raise ValueError("method = 'grid' and a [sampling.grid] table go together")
        if self.grid and self.adaptive_rounds:
            raise ValueError("adaptive_rounds needs method = 'sobol'")
        return self


class AerosolLayer(Section):
    optical_depth: float = Field(ge=0, le=5)
    single_scattering_albedo: float = Field(gt=0, le=1)
    asymmetry: float = Field(ge=0, le=0.85)


def _layer(depth: float, albedo: float, asymmetry: float) -> AerosolLayer:
    return AerosolLayer(optical_depth=depth, single_scattering_albedo=albedo, asymmetry=asymmetry)


class Aerosol(Section):
    """Defaults: Shettle and Fenn (1979), 23 km visibility, at 330 nm."""

    maritime: AerosolLayer = _layer(0.24, 0.99, 0.78)
    rural: AerosolLayer = _layer(0.34, 0.96, 0.72)
    troposphere: AerosolLayer = _layer(0.19, 0.97, 0.71)
    stratosphere: AerosolLayer = _layer(0.014, 1.0, 0.70)


class CrossSections(Section):
    ozone: str = "malicet"
    medium: Literal["vacuum", "air"] = "vacuum"


class Profiles(Section):
    climatologies: tuple[str, ...] = Field(("seasonal", "toms-v7"), min_length=1)
    perturbation: float = Field(0.35, ge=0, le=1)


class Solver(Section):
    polarised: bool = True
    streams: int = Field(8, ge=2, le=64, multiple_of=2)
    levels: int = Field(52, ge=16, le=400)


class Draft(Solver):
    """Cheap RT for every atmosphere. The share that also gets [rt] teaches a network the difference."""

    polarised: bool = False
    streams: int = Field(4, ge=2, le=64, multiple_of=2)
    levels: int = Field(35, ge=16, le=400)
    paired_share: float = Field(0.1, gt=0, le=1)


class Spectrum(Section):
    nodes: int = Field(10, ge=6, le=16)
    basis_atmospheres: int = Field(64, ge=4)


class Network(Section):
    width: int = Field(48, ge=4, le=1024)
    depth: int = Field(3, ge=1, le=8)
    activation: Activation = "silu"


class Training(Section):
    learning_rate: float = Field(0.005, gt=0, lt=1)
    batch_size: int = Field(1024, ge=16)
    correction_steps: int = Field(4000, ge=1)
    scout_steps: int = Field(4000, ge=1)
    shared_steps: int = Field(40000, ge=1)
    expert_steps: int = Field(4000, ge=1)
    distil_steps: int = Field(4000, ge=1)
    distil_scenes: int = Field(131072, ge=256)


class Bag(Section):
    members: int = Field(3, ge=2, le=32)


class Gate(Section):
    blend_deg: float = Field(2.0, gt=0)
    width: int = Field(8, ge=1)
    steps: int = Field(300, ge=1)


class Recipe(Section):
    format_version: Literal[1] = 1
    seed: int = Field(0, ge=0, lt=2**31)
    domain: Domain = Domain()
    regions: Regions = Regions()
    sampling: Sampling = Sampling()
    aerosol: Aerosol = Aerosol()
    cross_sections: CrossSections = CrossSections()
    profiles: Profiles = Profiles()
    rt: Solver = Solver()
    draft: Draft | None = None
    spectrum: Spectrum = Spectrum()
    network: Network = Network()
    training: Training = Training()
    bag: Bag = Bag()
    gate: Gate = Gate()

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        low, high = self.domain.viewing_zenith_deg
        if not low < self.regions.wide_view_deg < high:
            raise ValueError("regions.wide_view_deg must lie inside domain.viewing_zenith_deg")
        if self.gate.blend_deg > self.regions.margin_deg:
            raise ValueError("gate.blend_deg may not exceed regions.margin_deg")
        for name, (low, high) in self.domain if self.sampling.grid else ():
            axis = getattr(self.sampling.grid, name)
            if axis[0] < low or axis[-1] > high:
                raise ValueError(f"sampling.grid.{name} reaches outside domain.{name}")
        return self

    def files(self) -> list[str]:
        """The user's files that the recipe names."""
        names = (self.cross_sections.ozone, *self.profiles.climatologies)
        return [name for name in names if name not in _BUILT_IN]

    def portable(self) -> dict[str, Any]:
        """The recipe as plain data for provenance, with each file's name and hash in place of its path."""
        text = json.dumps(self.model_dump(mode="json", exclude_none=True))
        for name in self.files():
            if (path := Path(name)).is_file():
                label = f"{path.name} sha256:{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
                text = text.replace(json.dumps(name), json.dumps(label))
        return json.loads(text)


_BUILT_IN = ("malicet", "seasonal", "toms-v7")


def load_recipe(name_or_path: str | Path) -> Recipe:
    """Read a TOML file, or a shipped recipe by its name. Files it names are relative to it."""
    path = Path(name_or_path)
    if not path.is_file():
        known = {recipe.stem: recipe for recipe in sorted(shipped("training").glob("*.toml"))}
        if str(name_or_path) not in known:
            raise InputError(f"{path}: no such recipe file; the shipped recipes are {', '.join(known)}")
        path = known[str(name_or_path)]
    try:
        recipe = Recipe.model_validate(tomllib.loads(decode(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValidationError as error:
        causes = [
            (".".join(map(str, e["loc"])), "unknown key" if e["type"] == "extra_forbidden" else e["msg"])
            for e in error.errors()
        ]
        text = "; ".join(f"{key}: {cause}" if key else cause for key, cause in causes)
        raise InputError(f"{path}: {text.replace('Value error, ', '')}") from None

    def located(key: str, name: str) -> str:
        if name not in _BUILT_IN and not (path.parent / name).is_file():
            raise InputError(f"{path}: {key}: '{name}' is neither built in nor a file")
        return name if name in _BUILT_IN else str((path.parent / name).resolve())

    content = recipe.model_dump()
    content["cross_sections"]["ozone"] = located("cross_sections.ozone", recipe.cross_sections.ozone)
    content["profiles"]["climatologies"] = [
        located("profiles.climatologies", name) for name in recipe.profiles.climatologies
    ]
    return Recipe.model_validate(content)
