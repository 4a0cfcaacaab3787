"""Recipes of box-AMF weights, and their four regions. docs/box_amf.md describes each key."""

from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from amfnet.emulator.recipe import (
    Bag,
    Draft,
    Network,
    Recipe,
    Section,
    Solver,
    Span,
    Training,
    load_recipe,
    recipe_content,
    validated,
    within,
)
from amfnet.emulator.regions import widened
from amfnet.physics.box_air import SPAN

_LEVELS = 37


class BoxDomain(Section):
    solar_zenith_deg: Annotated[Span, within(0, 89)] = (0.0, 88.0)
    viewing_zenith_deg: Annotated[Span, within(0, 85)] = (0.0, 80.0)
    albedo: Annotated[Span, within(0, 1)] = (0.0, 1.0)
    pressure_hpa: Annotated[Span, within(130, 1100)] = (150.0, 1050.0)
    wavelength_nm: Annotated[Span, within(SPAN.low_nm, SPAN.high_nm)] = (SPAN.low_nm, SPAN.high_nm)
    ozone_du: Annotated[Span, within(50, 750)] = (100.0, 600.0)
    aerosol_od: Annotated[Span, within(0, 3)] = (0.0, 1.0)


class Divide(Section):
    """Where two regions meet. Each is trained to a margin beyond the edge; they blend within half of it."""

    edge: float
    margin: float = Field(gt=0)


class BoxRegions(Section):
    wavelength_nm: Divide = Divide(edge=335, margin=4)
    solar_zenith_deg: Divide = Divide(edge=60, margin=4)


class BoxSampling(Section):
    atmospheres: int = Field(default=3584, ge=64)
    views: int = Field(default=16, ge=2, le=256, multiple_of=2)


class BoundaryLayer(Section):
    """Aerosol of Henyey and Greenstein's phase function, like Shettle and Fenn's (1979) rural kind."""

    single_scattering_albedo: float = Field(default=0.95, gt=0, le=1)
    asymmetry: float = Field(default=0.7, ge=0, le=0.85)
    angstrom_exponent: float = Field(default=1.0, ge=0, le=3)
    top_share: float = Field(default=0.8, ge=0.5, le=0.9)  #: of the floor's pressure


class BoxGate(Section):
    width: int = Field(default=8, ge=1)
    steps: int = Field(default=300, ge=1)


class BoxRecipe(Section):
    kind: Literal["box"] = "box"
    format_version: Literal[1] = 1
    seed: int = Field(default=0, ge=0, lt=2**31)
    domain: BoxDomain = BoxDomain()
    regions: BoxRegions = BoxRegions()
    sampling: BoxSampling = BoxSampling()
    aerosol: BoundaryLayer = BoundaryLayer()
    rt: Solver = Solver(streams=16, levels=_LEVELS)
    draft: Draft | None = None
    network: Network = Network()
    training: Training = Training()
    bag: Bag = Bag()
    gate: BoxGate = BoxGate()

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        for name, divide in self.regions:
            low, high = getattr(self.domain, name)
            if not low < divide.edge < high:
                raise ValueError(f"regions.{name}.edge must lie inside domain.{name}")
        if self.draft and self.draft.levels != self.rt.levels:
            raise ValueError("draft.levels must equal rt.levels, as the networks learn those layers")
        return self

    def portable(self) -> dict[str, Any]:
        """The recipe as plain data, for provenance."""
        return self.model_dump(mode="json", exclude_none=True)


class BoxRegion(NamedTuple):
    """One table and one expert. Each field is 0 below that edge of ``BoxRegions``, and 1 above it."""

    wavelength_nm: int
    solar_zenith_deg: int

    @property
    def name(self) -> str:
        return f"{('short', 'long')[self.wavelength_nm]}_{('high', 'low')[self.solar_zenith_deg]}_sun"

    def domain(self, recipe: BoxRecipe) -> dict[str, tuple[float, float]]:
        """Its part of the recipe's domain, with the margins."""
        spans = dict(recipe.domain)
        for name, divide in recipe.regions:
            low, high = spans[name]
            spans[name] = widened((low, divide.edge, high), getattr(self, name), divide.margin)
        return spans


BOX_REGIONS = tuple(BoxRegion(*sides) for sides in product(range(2), repeat=2))


def load_any_recipe(name_or_path: str | Path) -> Recipe | BoxRecipe:
    """Read a TOML file, or a shipped recipe by its name. One with the key ``kind`` is for box AMFs."""
    path, content = recipe_content(name_or_path)
    return validated(BoxRecipe, content, path) if "kind" in content else load_recipe(path)
