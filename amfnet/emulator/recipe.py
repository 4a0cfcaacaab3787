"""Recipes: everything that decides a set of weights. docs/training.md describes each key."""

import json
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from amfnet._runtime.files import fingerprint, shipped
from amfnet.data.text.table import decode
from amfnet.errors import InputError

Activation = Literal["silu", "tanh", "gelu"]


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(high <= low for low, high in pairwise(values)):
        raise ValueError("the values must rise")
    return values


def within(low: float, high: float) -> AfterValidator:
    """Checks that values rise, and lie within these limits."""

    def check(values: tuple[float, ...]) -> tuple[float, ...]:
        if _rising(values)[0] < low or values[-1] > high:
            raise ValueError(f"the values must lie within {low:g} and {high:g}")
        return values

    return AfterValidator(check)


Span = tuple[float, float]
Axis = Annotated[tuple[float, ...], Field(min_length=2), AfterValidator(_rising)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Kind = TypeVar("Kind", bound=Section)


class Domain(Section):
    solar_zenith_deg: Annotated[Span, within(0, 89.99)] = (0.0, 89.9)
    viewing_zenith_deg: Annotated[Span, within(0, 80)] = (0.0, 70.0)
    albedo: Annotated[Span, within(0, 1)] = (0.0, 1.0)
    pressure_hpa: Annotated[Span, within(130, 1100)] = (190.0, 1050.0)
    ozone_du: Annotated[Span, within(50, 750)] = (90.0, 650.0)


class Regions(Section):
    band_edges_deg: Annotated[Span, within(10, 80)] = (30.0, 60.0)
    wide_view_deg: float = Field(default=35.0, gt=0)
    margin_deg: float = Field(default=4.0, gt=0, le=10)


class Grid(Section):
    solar_zenith_deg: Axis
    viewing_zenith_deg: Axis
    relative_azimuth_deg: Axis
    albedo: Axis
    pressure_hpa: Axis
    ozone_du: Axis


class Sampling(Section):
    method: Literal["sobol", "grid"] = "sobol"
    atmospheres: int = Field(default=30720, ge=192)
    views: int = Field(default=16, ge=8, le=256, multiple_of=8)
    adaptive_rounds: int = Field(default=0, ge=0)
    adaptive_atmospheres: int = Field(default=12288, ge=96)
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
    climatologies: tuple[str, ...] = Field(default=("seasonal", "seasonal", "toms-v7"), min_length=1)
    perturbation: float = Field(default=0.4, ge=0, le=1)
    hole_share: float | None = Field(default=None, ge=0, le=1)


class Temperatures(Section):
    """Without this section every atmosphere has TOMS V7's, and the weights take no others."""

    toms_v7_share: float = Field(default=0.3, ge=0, lt=1)
    layer_spread_k: float = Field(default=9.0, ge=1, le=20)
    offset_spread_k: float = Field(default=7.0, ge=1, le=20)


class Solver(Section):
    polarised: bool = True
    streams: int = Field(default=8, ge=2, le=64, multiple_of=2)
    levels: int = Field(default=52, ge=16, le=400)


class Draft(Solver):
    """Cheap RT for every atmosphere. The share that also gets [rt] teaches a network the difference."""

    polarised: bool = False
    streams: int = Field(default=4, ge=2, le=64, multiple_of=2)
    levels: int = Field(default=35, ge=16, le=400)
    paired_share: float = Field(default=0.1, gt=0, le=1)


class Spectrum(Section):
    nodes: int = Field(default=10, ge=6, le=16)
    basis_atmospheres: int = Field(default=96, ge=4)


class Network(Section):
    width: int = Field(default=48, ge=4, le=1024)
    depth: int = Field(default=3, ge=1, le=8)
    activation: Activation = "silu"


class Wide(Section):
    """What ``Weights.spectrum`` needs: more nodes, the Raman share and layer AMFs."""

    extra_nodes: int = Field(default=10, ge=4, le=20)


class Sides(Section):
    """The networks for the Raman share and for layer AMFs, which go with [wide]."""

    raman: Network = Network(width=32, depth=3)
    raman_steps: int = Field(default=8000, ge=1)
    layer_amf: Network = Network(width=48, depth=2)
    layer_amf_steps: int = Field(default=12000, ge=1)


class Training(Section):
    learning_rate: float = Field(default=0.012, gt=0, lt=1)
    batch_size: int = Field(default=1024, ge=16)
    correction_steps: int = Field(default=12000, ge=1)
    scout_steps: int = Field(default=4000, ge=1)
    shared_steps: int = Field(default=100000, ge=1)
    expert_steps: int = Field(default=4000, ge=1)
    distil_steps: int = Field(default=12000, ge=1)
    distil_scenes: int = Field(default=131072, ge=256)


class Bag(Section):
    members: int = Field(default=3, ge=2, le=32)


class Gate(Section):
    blend_deg: float = Field(default=1.5, gt=0)
    width: int = Field(default=8, ge=1)
    steps: int = Field(default=300, ge=1)


class Recipe(Section):
    format_version: Literal[1, 2] = 1
    seed: int = Field(default=0, ge=0, lt=2**31)
    domain: Domain = Domain()
    regions: Regions = Regions()
    sampling: Sampling = Sampling()
    aerosol: Aerosol = Aerosol()
    cross_sections: CrossSections = CrossSections()
    profiles: Profiles = Profiles()
    temperatures: Temperatures | None = None
    rt: Solver = Solver()
    draft: Draft | None = None
    spectrum: Spectrum = Spectrum()
    wide: Wide | None = None
    network: Network = Network()
    training: Training = Training()
    bag: Bag = Bag()
    gate: Gate = Gate()
    sides: Sides | None = None

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        low, high = self.domain.viewing_zenith_deg
        if not low < self.regions.wide_view_deg < high:
            raise ValueError("regions.wide_view_deg must lie inside domain.viewing_zenith_deg")
        if self.gate.blend_deg > self.regions.margin_deg:
            raise ValueError("gate.blend_deg may not exceed regions.margin_deg")
        if self.regions.band_edges_deg[1] - self.regions.band_edges_deg[0] < 2 * self.gate.blend_deg:
            raise ValueError("regions.band_edges_deg must lie twice gate.blend_deg apart, or more")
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
                text = text.replace(json.dumps(name), json.dumps(fingerprint(path)))
        return json.loads(text)


_BUILT_IN = ("malicet", "seasonal", "toms-v7")


def recipe_content(name_or_path: str | Path) -> tuple[Path, dict[str, Any]]:
    """The path and the keys of a TOML file, or of a shipped recipe by its name."""
    path = Path(name_or_path)
    if not path.is_file():
        known = {recipe.stem: recipe for recipe in sorted(shipped("training").glob("*.toml"))}
        if str(name_or_path) not in known:
            raise InputError(f"{path}: no such recipe file; the shipped recipes are {', '.join(known)}")
        path = known[str(name_or_path)]
    try:
        return path, tomllib.loads(decode(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def validated(kind: type[Kind], content: dict[str, Any], path: Path) -> Kind:
    """The recipe with these keys, or an error that names the wrong ones."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        causes = [
            (".".join(map(str, e["loc"])), "unknown key" if e["type"] == "extra_forbidden" else e["msg"])
            for e in error.errors()
        ]
        text = "; ".join(f"{key}: {cause}" if key else cause for key, cause in causes)
        raise InputError(f"{path}: {text.replace('Value error, ', '')}") from None


def load_recipe(name_or_path: str | Path) -> Recipe:
    """Read an ozone recipe: a TOML file, or a shipped one by name. Files it names are relative to it."""
    path, content = recipe_content(name_or_path)
    if content.get("kind") == "box":
        raise InputError(f"{path}: is a recipe for box AMFs, where one for ozone is needed")
    recipe = validated(Recipe, content, path)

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
