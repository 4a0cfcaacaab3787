"""The share of Raman light in slant columns that were fitted elsewhere."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from amfnet.data.slant_columns.rows import FitTerms, SlantRows
from amfnet.emulator.weights import Weights
from amfnet.errors import InputError
from amfnet.physics.profiles import v7_profile
from amfnet.physics.raman_share import raman_share
from amfnet.retrieval.pixels import Pixels

_TYPICAL_OZONE_DU = 300.0  # The cloud's share of the light hardly depends on it.
_POSSIBLE_SHARE = (-0.02, 0.2)  # none to twice the most that air gives, with room for the fit's noise
# A table's shares are judged by the upper quartile of fitted / modelled, since clouds that the table does not
# give can only lower them. Within these limits a wrong scale would cost 1.5 % of the column at most.
_JUDGED_QUANTILE, _PLAUSIBLE_RATIO = 0.75, (0.7, 1.35)


class Ring(StrEnum):
    """Where the share of Raman light comes from."""

    auto = "auto"  #: fitted if the table has a plausible one, modelled if it has another, else corrected
    fitted = "fitted"  #: the table's
    modelled = "modelled"  #: from the scene
    corrected = "corrected"  #: none: the slant columns are free of the Ring effect


class Share(NamedTuple):
    values: np.ndarray  #: (row,)
    notes: list[str]


def modelled_share(weights: Weights, pixels: Pixels) -> np.ndarray:
    """(pixel,): the shares over ground and cloud, weighted by their light. NaN outside the domain."""
    profile = v7_profile(np.full(len(pixels), _TYPICAL_OZONE_DU, np.float32), pixels.latitude_deg)
    light, raman = 0.0, 0.0
    floors = (
        (pixels.clear(profile), 1 - pixels.cloud_fraction),
        (pixels.overcast(profile), pixels.cloud_fraction),
    )
    for scenes, area in floors:
        radiance = area * np.exp(weights.light(scenes).log_radiance.mean(axis=0))
        angles = scenes.solar_zenith_deg, scenes.viewing_zenith_deg, scenes.relative_azimuth_deg
        light = light + radiance
        raman = raman + radiance * raman_share(*angles, scenes.albedo, scenes.pressure_hpa)
    return np.asarray(raman / light)


def is_needed(choice: Ring, rows: SlantRows, terms: FitTerms) -> bool:
    """Whether ``choose_share`` will look at the modelled share."""
    in_table = rows.raman_fraction is not None or terms.ring is not None
    return choice is Ring.modelled or (in_table and choice is not Ring.corrected)


def choose_share(choice: Ring, rows: SlantRows, terms: FitTerms, modelled: np.ndarray) -> Share:
    """QDOAS fits ln(irradiance / radiance), so with Raman / solar as its Ring spectrum the share is minus the
    coefficient. Other programs have the other sign, so the sign of the bulk is taken as positive."""
    fitted = rows.raman_fraction
    if fitted is None and terms.ring is not None:
        fitted = terms.ring * (-1 if (terms.ring < 0).sum() >= (terms.ring > 0).sum() else 1)
    if choice is Ring.modelled:
        return Share(modelled, [])
    if choice is Ring.corrected:
        return Share(np.zeros(len(rows)), [])
    if fitted is None:
        if choice is Ring.fitted:
            raise InputError("--ring fitted: the table has no raman_fraction, and no Ring coefficient")
        note = (
            "the table has no Ring column, so its slant columns are taken as corrected for the Ring effect; "
            "if they are from a plain DOAS fit, columns are 3 to 5 % low: give --ring modelled"
        )
        return Share(np.zeros(len(rows)), [note])

    notes = []
    of_a_fit = rows.raman_fraction is None
    ratios = fitted / modelled
    ratios = ratios[np.isfinite(ratios)]
    ratio = np.quantile(ratios, _JUDGED_QUANTILE) if ratios.size else 1.0
    # A stated share may be small on purpose, but no scene has a much larger one.
    plausible = (ratio >= _PLAUSIBLE_RATIO[0] or not of_a_fit) and ratio <= _PLAUSIBLE_RATIO[1]
    if not plausible:
        name = "Ring coefficient" if of_a_fit else "raman_fraction"
        found = f"the table's {name} is {ratio:.2g} times the share"
        if choice is Ring.auto and of_a_fit:
            return Share(
                modelled, [f"{found} of Raman light that its scenes give, so that share is used instead"]
            )
        notes.append(f"{found} of Raman light that its scenes give; see --ring")
    elif of_a_fit and choice is Ring.auto:
        notes.append(
            "the Ring coefficient is taken as the share of Raman light; after a molecular Ring correction, "
            "which no table shows, columns are then 3 % high: give --ring corrected"
        )
    least, most = _POSSIBLE_SHARE
    possible = (fitted >= least) & (fitted <= most)
    if odd := np.count_nonzero(~possible & np.isfinite(modelled)):
        notes.append(
            f"{odd:,} rows have no possible share of Raman light, and get the one that their scene gives"
        )
    return Share(np.where(possible, fitted, modelled), notes)
