"""From fitted slant columns to the level-2 fields, for flat arrays of pixels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from amfnet.data.auxiliary.climatology import load_climatology
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.emulator.amf import Emulator
from amfnet.emulator.short_spectrum import ShortSpectrum
from amfnet.errors import InputError
from amfnet.physics.climatology import Climatology, ProfileMap
from amfnet.physics.layers import edges_above, profile_above
from amfnet.physics.scenes import select
from amfnet.retrieval import quality
from amfnet.retrieval.ozone.clouds import from_reflectance, needs_reflectance
from amfnet.retrieval.ozone.forward import ALGORITHMS, Forward, Pixels
from amfnet.retrieval.ozone.iteration import Solution, first_guess, solve
from amfnet.retrieval.ozone.sensitivity import State, averaging_kernel, error_budget
from amfnet.retrieval.pixels import OPTIONAL

Fields = dict[str, np.ndarray]
_BRIGHT_GROUND = 0.3
_ROUGH_TOLERANCE = 0.1


@dataclass(frozen=True)
class Method:
    forward: Forward
    climatology: Climatology
    kernels: bool = False

    @classmethod
    def load(
        cls,
        algorithm: str,
        climatology: str | Path | Climatology | None,
        weights: str | Path | None,
        kernels: bool = False,
    ) -> "Method":
        if algorithm not in ALGORITHMS:
            raise InputError(f"algorithm: {algorithm!r} is not one of {', '.join(ALGORITHMS)}")
        if not isinstance(climatology, Climatology):
            climatology = load_climatology(climatology or ALGORITHMS[algorithm])
        emulator = Emulator.load(weights)
        return cls(Forward(algorithm, emulator, ShortSpectrum(emulator)), climatology, kernels)


def _solve(forward: Forward, pixels: Pixels, profiles: ProfileMap) -> tuple[Solution, Pixels]:
    """Iterate the column. Clouds from the reflectance depend on it a little, so they are found twice."""
    low, high = forward.emulator.domain["ozone_du"]
    total, slope = first_guess(pixels)
    unknown = np.flatnonzero(needs_reflectance(pixels)) if "brightness" in pixels else np.arange(0)
    if not unknown.size:
        return solve(forward, pixels, profiles, total, slope), pixels
    own, own_profiles = select(pixels, unknown), lambda du, which: profiles(du, unknown[which])

    def clouds() -> Pixels:
        return from_reflectance(forward, own, profiles(np.clip(total[unknown], low, high), unknown))

    rough = solve(forward, own | clouds(), own_profiles, total[unknown], slope[unknown], _ROUGH_TOLERANCE)
    total[unknown], slope[unknown] = rough.total_du, rough.slope
    for name, values in clouds().items():
        pixels = pixels | {name: pixels[name].copy()}
        pixels[name][unknown] = values
    return solve(forward, pixels, profiles, total, slope), pixels


def _fields(method: Method, pixels: Pixels) -> tuple[Fields, np.ndarray]:
    """The fields and flags of pixels whose inputs are sound."""
    forward, profiles = method.forward, method.climatology.at(pixels["latitude_deg"], pixels["season"])
    solution, pixels = _solve(forward, pixels, profiles)
    profile = profiles(solution.total_du, slice(None))
    clear, cloud = forward.lights(pixels, profile)
    modelled = forward.slant(pixels, clear, cloud)
    state = State(forward, pixels, profile, clear, cloud, modelled)
    # The last evaluation gives one more step for nothing.
    column = clear.column_du * (pixels["slant_du"] / modelled.slant_du) ** (1 / solution.slope)
    ghost, amf_cloud = clear.column_du - cloud.column_du, forward.amf(pixels, cloud)
    hidden = modelled.cloud_radiance_fraction * ghost * amf_cloud
    fields = error_budget(state, solution.slope) | {
        "ozone_total_column": column,
        "ozone_ghost_column": ghost,
        "air_mass_factor": (pixels["slant_du"] / modelled.ring_factor + hidden) / column,
        "air_mass_factor_clear": forward.amf(pixels, clear),
        "air_mass_factor_cloud": amf_cloud,
        "ring_factor": modelled.ring_factor,
        "raman_fraction": modelled.raman_fraction,
        "cloud_radiance_fraction": modelled.cloud_radiance_fraction,
        "iterations": solution.iterations,
    }
    fields |= {variable: pixels[name] for name, variable in OPTIONAL.items() if name in pixels}
    if method.kernels:
        above = profile_above(profile, pixels["pressure_hpa"])
        fields["averaging_kernel"] = averaging_kernel(state, profiles, above)
        fields |= {"ozone_profile_apriori": above, "pressure_edges": edges_above(pixels["pressure_hpa"])}
    relative = fields["ozone_total_column_uncertainty"] / column
    conditions = {
        Flag.OUTSIDE_DOMAIN: solution.outside,
        Flag.NOT_CONVERGED: ~solution.outside & ~(solution.converged & np.isfinite(column)),
        Flag.UNUSUAL_PROFILE: clear.profile_distance > 1,
        Flag.LARGE_UNCERTAINTY: ~(relative <= quality.WORTHLESS_UNCERTAINTY / 2),
        Flag.HIGH_SOLAR_ZENITH: pixels["solar_zenith_deg"] > quality.HIGH_SOLAR_ZENITH_DEG,
        Flag.SNOW_ICE: pixels["snowy"] & (pixels["albedo"] > _BRIGHT_GROUND),
        Flag.CLOUD_FROM_REFLECTANCE: pixels["cloud_fraction_assumed"] & ("brightness" in pixels),
    }
    return fields, quality.flagged(conditions)


def vertical_fields(method: Method, pixels: Pixels, flags: np.ndarray) -> Fields:
    """Level-2 fields, given the flags so far. A pixel with no column has NaN, and changes no other."""
    sound = np.flatnonzero(flags & NO_COLUMN == 0)
    with np.errstate(all="ignore"):
        found, new_flags = _fields(method, select(pixels, sound) if sound.size < flags.size else pixels)
    flags = flags.copy()
    flags[sound] |= new_flags
    failed = sound[new_flags & NO_COLUMN != 0]
    fields = {}
    for name, values in found.items():
        counts = values.dtype.kind == "i"
        fields[name] = np.full(
            (flags.size, *values.shape[1:]), 0 if counts else np.nan, values.dtype if counts else np.float32
        )
        fields[name][sound] = values
        if not counts:
            fields[name][failed] = np.nan
    relative = fields["ozone_total_column_uncertainty"] / fields["ozone_total_column"]
    return fields | {"quality_flags": flags, "qa_value": quality.qa_value(flags, relative)}
