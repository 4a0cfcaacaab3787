"""What the user knows of NO2 beforehand: profiles and stratospheric columns, from options or from level 1."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from amfnet.data.auxiliary.gas_columns import (
    StratosphericColumns,
    checked_stratosphere,
    column_factor,
    possible_stratosphere,
)
from amfnet.data.auxiliary.own_profiles import sound_layers, upward
from amfnet.data.level1.layout import PIXEL
from amfnet.data.netcdf.lazy import spread
from amfnet.errors import InputError
from amfnet.physics.vertical import Profile, usual_tropopause_hpa
from amfnet.retrieval.amf.apriori import Apriori
from amfnet.retrieval.amf.layers import standard_edges
from amfnet.retrieval.amf.user_profiles import UserProfiles
from amfnet.retrieval.pixels import Pixels
from amfnet.retrieval.settings import Settings
from amfnet.retrieval.user_fields import Places

#: Level 1 may hold these, with the meaning that they have in level 2.
PROFILE, EDGES, STRATOSPHERE = "no2_profile_apriori", "pressure_edges", "no2_stratospheric_column"
OF_THE_PROFILES = "apriori"
_SAMPLED_SCANLINES = 48
_COLUMN_RANGE = (1e12, 1e19)  # molecules cm-2: beyond any NO2 column, and far from every other unit


def _opened_stratosphere(given: float | str | Path | None) -> float | str | StratosphericColumns | None:
    if given is None or str(given) == OF_THE_PROFILES:
        return None if given is None else OF_THE_PROFILES
    try:
        column = float(str(given))
    except ValueError:
        if not isinstance(given, str | Path) or not Path(given).exists():
            raise InputError(
                f"stratosphere: {str(given)!r} is no number, no file and not 'apriori'"
            ) from None
        return StratosphericColumns.open(given)
    if not np.isfinite(checked_stratosphere(np.array([column]), "stratosphere: the value")[0]):
        raise InputError(f"stratosphere: {column:g} is no column in molecules cm-2")
    return column


def _by_pixel(block: xr.Dataset, name: str, inner: int) -> np.ndarray:
    """A variable as (pixel,), or (pixel, n) if it has an ``inner`` dimension. It need not vary by pixel."""
    variable = block.variables[name]
    own = {dim: size for dim, size in variable.sizes.items() if dim not in PIXEL}
    if len(own) != inner or variable.dtype.kind not in "iuf":
        expected = "(scanline, ground_pixel" + ", one more" * inner + ")"
        raise InputError(f"{name} must hold numbers on {expected}; it has {dict(variable.sizes)}")
    spread_out = variable.set_dims({**{dim: block.sizes[dim] for dim in PIXEL}, **own})
    return spread_out.values.astype(float).reshape(-1, *own.values())


def _level1_profiles(sample: xr.Dataset) -> Callable[[xr.Dataset, np.ndarray], Profile]:
    """Check some scanlines. The result gives the profiles of some pixels of a block."""
    if EDGES not in sample:
        raise InputError(f"{PROFILE} needs {EDGES} beside it, in hPa")
    factor = column_factor(sample.variables[PROFILE], PROFILE)
    columns = _by_pixel(sample, PROFILE, 1) * factor
    totals = columns.sum(axis=1)[columns.sum(axis=1) > 0]
    if totals.size and not _COLUMN_RANGE[0] < np.median(totals) < _COLUMN_RANGE[1]:
        raise InputError(
            f"{PROFILE} sums to {np.median(totals):.3g}; it must hold partial columns in molecules cm-2"
        )
    order = upward("no2", _by_pixel(sample, EDGES, 1), columns, f"{EDGES} and {PROFILE}")

    def of_block(block: xr.Dataset, which: np.ndarray) -> Profile:
        edges, amounts = (_by_pixel(block, name, 1)[which, order] for name in (EDGES, PROFILE))
        return sound_layers(edges, amounts * factor)

    return of_block


class No2Inputs:
    """Opens the files that the settings name."""

    def __init__(self, settings: Settings) -> None:
        self.profiles = UserProfiles(settings.apriori, "no2") if settings.apriori else None
        self.stratosphere = _opened_stratosphere(settings.stratosphere)


class SwathInputs:
    """The inputs for one swath. An option goes before level 1. Any thread may use them."""

    def __init__(self, inputs: No2Inputs, level1: xr.Dataset) -> None:
        places = Places.sampled(level1)
        sample = level1.isel(scanline=spread(level1.sizes["scanline"], _SAMPLED_SCANLINES))
        self._profiles = inputs.profiles.load(places) if inputs.profiles else None
        self._in_level1 = _level1_profiles(sample) if PROFILE in level1 and not self._profiles else None
        self.has_profiles = bool(self._profiles or self._in_level1)

        given = inputs.stratosphere
        if given is not None and not self.has_profiles:
            raise InputError("stratosphere: a tropospheric column needs profiles too; give apriori")
        self._stratosphere = given.load(*places) if isinstance(given, StratosphericColumns) else given
        self._level1_factor = None
        if given is None and self.has_profiles and STRATOSPHERE in level1:
            self._level1_factor = column_factor(level1.variables[STRATOSPHERE], STRATOSPHERE)
            checked_stratosphere(_by_pixel(sample, STRATOSPHERE, 0) * self._level1_factor, STRATOSPHERE)
        # Blocks hold only what varies with the scanline.
        names = [name for name in (PROFILE, EDGES, STRATOSPHERE) if name in level1]
        self._constant = {n: level1.variables[n].compute() for n in names if "scanline" not in level1[n].dims}

    def at(self, block: xr.Dataset, which: np.ndarray, pixels: Pixels) -> tuple[Apriori, np.ndarray | None]:
        """The a priori and the stratospheric column of ``pixels``, which are ``which`` of the block's."""
        block, places = block.assign(self._constant), Places.of(block).picked(which)
        profile = None
        if self._profiles:
            profile = self._profiles(places, pixels.pressure_hpa)
        elif self._in_level1:
            profile = self._in_level1(block, which)
        place = pixels.latitude_deg, pixels.season
        tropopause_hpa = np.minimum(usual_tropopause_hpa(pixels.latitude_deg), pixels.pressure_hpa)
        apriori = Apriori.of(profile, standard_edges(pixels.pressure_hpa), tropopause_hpa, *place)
        apriori = apriori.with_no2_stratosphere(*place)

        given = self._stratosphere
        if self._level1_factor is not None:
            column = possible_stratosphere(_by_pixel(block, STRATOSPHERE, 0)[which] * self._level1_factor)
        elif given is None:
            return apriori, None
        elif isinstance(given, str):
            column = np.where(apriori.own_stratosphere, apriori.stratosphere.sum(axis=1), np.nan)
        else:
            column = given(*places).astype(float) if callable(given) else np.full(len(pixels), given)
        return apriori.with_stratospheric_column(column), column
