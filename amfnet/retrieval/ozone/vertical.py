"""From fitted slant columns to the level-2 fields, for flat arrays of pixels."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from amfnet.data.auxiliary.climatology import load_climatology
from amfnet.data.level2.flags import NO_COLUMN, Flag
from amfnet.emulator.weights import Weights
from amfnet.errors import InputError
from amfnet.physics.climatology import Climatology
from amfnet.physics.layers import edges_above, profile_above
from amfnet.retrieval import quality
from amfnet.retrieval.ozone.algorithms import Algorithm, Gdp3, Gdp4, Spectral
from amfnet.retrieval.ozone.apriori import profile_map
from amfnet.retrieval.ozone.iteration import solve
from amfnet.retrieval.ozone.joint.algorithm import Joint, JointFit
from amfnet.retrieval.ozone.joint.spectra import Spectra
from amfnet.retrieval.ozone.results import OzoneColumns, level2_columns
from amfnet.retrieval.ozone.sensitivity import amf_spread, averaging_kernel, error_budget
from amfnet.retrieval.ozone.slant import SlantColumns
from amfnet.retrieval.pixels import Pixels
from amfnet.retrieval.settings import Settings

ALGORITHMS: dict[str, type[Algorithm]] = {kind.name: kind for kind in (Joint, Spectral, Gdp4, Gdp3)}


@lru_cache(maxsize=4)  # An algorithm keeps what it has fused.
def choose_algorithm(name: str, weights: Weights) -> Algorithm:
    """``auto`` is ``joint`` where the weights allow it, and else ``spectral``."""
    if name == "auto":
        return Spectral(weights) if weights.wide_basis is None else Joint(weights)
    if name not in ALGORITHMS:
        raise InputError(f"algorithm: {name!r} is not one of auto, {', '.join(ALGORITHMS)}")
    return ALGORITHMS[name](weights)


@dataclass(frozen=True)
class Method:
    """The settings that shape a column, with their files read."""

    algorithm: Algorithm
    climatology: Climatology
    kernels: bool

    @classmethod
    def load(cls, settings: Settings) -> "Method":
        algorithm = choose_algorithm(settings.algorithm, Weights.load(settings.weights))
        climatology = settings.climatology or algorithm.default_climatology
        if not isinstance(climatology, Climatology):
            climatology = load_climatology(climatology)
        return cls(algorithm, climatology, settings.kernels)


class JointInput(NamedTuple):
    """What the joint fit takes, beyond the slant columns."""

    fit: JointFit
    spectra: Spectra


def _iterated(method: Method, pixels: Pixels, measured: SlantColumns) -> OzoneColumns:
    """By the iterated AMF alone."""
    profiles = profile_map(method.climatology, pixels)
    solution, pixels = solve(method.algorithm, pixels, measured, profiles)
    state, column = solution.state, solution.column_du
    spread = amf_spread(state)
    errors = error_budget(state, solution.slope, spread)
    conditions = {
        Flag.OUTSIDE_DOMAIN: solution.outside,
        Flag.NOT_CONVERGED: ~solution.outside & ~(solution.converged & np.isfinite(column)),
    }
    columns = level2_columns(state, column, errors, spread, solution.iterations, conditions)
    if not method.kernels:
        return columns
    above_du = profile_above(state.profile_du, pixels.pressure_hpa)
    return columns.replace(
        averaging_kernel=averaging_kernel(state, profiles, above_du),
        ozone_profile_apriori=above_du * (column / state.floors.clear.column_du)[:, None],
        pressure_edges=edges_above(pixels.pressure_hpa),
    )


def _jointly(method: Method, pixels: Pixels, measured: SlantColumns, joint: JointInput) -> OzoneColumns:
    """By the joint fit. Where that fails, the iterated AMF gives the column, and a flag says so."""
    profiles = profile_map(method.climatology, pixels)
    columns = joint.fit.columns(pixels, measured, joint.spectra, profiles, method.kernels)
    failed = np.flatnonzero(columns.quality_flags & NO_COLUMN)
    if not failed.size:
        return columns
    blank = {name: np.full(values.shape, np.nan) for name, values in columns[failed].arrays().items()}
    iterated = _iterated(method, pixels[failed], measured[failed])
    with_so2 = columns.quality_flags[failed] & Flag.SO2
    iterated = iterated.replace(
        quality_flags=iterated.quality_flags | Flag.JOINT_FIT_FAILED | with_so2,
        ozone_effective_temperature=measured.temperature_k[failed],
    )
    return columns.updated(failed, OzoneColumns(**blank | iterated.arrays()))


def _among_all(values: np.ndarray, tried: np.ndarray, has_column: np.ndarray) -> np.ndarray:
    """The values of the ``tried`` pixels, among all. With no column they are NaN, but for counts."""
    is_count = values.dtype.kind == "i"
    everywhere = np.zeros((has_column.size, *values.shape[1:]), values.dtype if is_count else np.float32)
    everywhere[tried] = values
    if not is_count:
        everywhere[~has_column] = np.nan
    return everywhere


def ozone_columns(
    method: Method, pixels: Pixels, measured: SlantColumns, flags: np.ndarray, joint: JointInput | None = None
) -> OzoneColumns:
    """Level-2 fields, given the flags so far. A pixel with no column has NaN, and changes no other."""
    sound = np.flatnonzero(flags & NO_COLUMN == 0)
    if sound.size < flags.size:
        pixels, measured = pixels[sound], measured[sound]
    with np.errstate(all="ignore"):
        if joint is None:
            found = _iterated(method, pixels, measured)
        else:
            found = _jointly(method, pixels, measured, joint._replace(spectra=joint.spectra[sound]))
    flags = flags.copy()
    flags[sound] |= found.quality_flags
    has_column = flags & NO_COLUMN == 0
    columns = found.replace(
        **{name: _among_all(values, sound, has_column) for name, values in found.arrays().items()}
    )
    relative = columns.ozone_total_column_uncertainty / columns.ozone_total_column
    return columns.replace(quality_flags=flags, qa_value=quality.qa_value(flags, relative))
