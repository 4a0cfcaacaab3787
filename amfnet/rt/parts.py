"""The RT for one part of a table: the draft for all its atmospheres, and the recipe's RT for some."""

from dataclasses import replace

import numpy as np

from amfnet.emulator.basis import NODE_325_5, telling_columns
from amfnet.emulator.recipe import Recipe
from amfnet.physics.scenes import Atmospheres
from amfnet.physics.spectra import OzoneAbsorption
from amfnet.rt.atmosphere import Atmosphere
from amfnet.rt.model import Model
from amfnet.rt.resumable import Part
from amfnet.rt.table import NodeLight, RtTable

_TYPICAL_COLUMN_DU = 350.0
_TROPOSPHERE_K, _STRATOSPHERE_K = 273.0, 223.0
_SATURATION = 2.0  # the least AMF: turns a vertical optical depth into a measure of saturation
_OZONE_FREE_DEGREE = 2


def _on_rows(values: np.ndarray, which: np.ndarray, views: int) -> np.ndarray:
    """(scene, node) of the atmospheres that a mask picks -> (atmosphere, view, node), NaN for the others."""
    table = np.full((which.size, views, values.shape[-1]), np.nan, np.float32)
    table[which] = values.reshape(-1, *table.shape[1:])
    return table


def node_light(model: Model, part: Part[Atmospheres], nodes_nm: np.ndarray) -> NodeLight:
    """The model's RT for the paired atmospheres."""
    spectra = model.spectra(part.atmospheres[part.paired].one_per_view(), nodes_nm)
    views = part.atmospheres.viewing_zenith_deg.shape[1]
    ozone_free = _on_rows(spectra.log_radiance_ozone_free, part.paired, views)
    return NodeLight(_on_rows(spectra.amf, part.paired, views), ozone_free)


def _terms(ozone: OzoneAbsorption, nodes_nm: np.ndarray, optical_depth: np.ndarray) -> np.ndarray:
    """(term, node): wavelength, the strength of absorption, and how much of it lies in warm, low air."""
    strength = np.log1p(_SATURATION * optical_depth)
    warmth = np.log(ozone(nodes_nm, _TROPOSPHERE_K) / ozone(nodes_nm, _STRATOSPHERE_K))
    position = (nodes_nm - nodes_nm.mean()) / np.ptp(nodes_nm)
    return np.array([np.ones_like(position), position, strength, strength**2, strength**3, warmth, warmth**2])


def refined_light(model: Model, part: Part[Atmospheres], nodes_nm: np.ndarray, draft: NodeLight) -> NodeLight:
    """``node_light`` at half the cost: by the model's RT at seven nodes, and the draft's at all.

    The two AMFs differ by about 1 %. The logarithm of their ratio is a sum of seven smooth terms, which
    carries it to the other nodes to 0.01 % rms. The node at 325.5 nm is always solved.
    """
    typical = _terms(model.ozone, nodes_nm, _TYPICAL_COLUMN_DU * model.ozone(nodes_nm, _STRATOSPHERE_K))
    solved = telling_columns(typical, len(typical), np.array([NODE_325_5]))
    exact = node_light(model, part, nodes_nm[solved])

    amf = np.full_like(draft.amf, np.nan)
    for index in np.flatnonzero(part.paired).tolist():
        depth = Atmosphere.of(part.atmospheres, index).ozone_depths(model.ozone, nodes_nm).sum(axis=0)
        terms = _terms(model.ozone, nodes_nm, depth)
        log_ratio = np.log(exact.amf[index] / draft.amf[index][:, solved], dtype=float)
        amf[index] = draft.amf[index] * np.exp(log_ratio @ np.linalg.solve(terms[:, solved], terms))

    powers = np.vander(np.log(nodes_nm / nodes_nm.mean()), _OZONE_FREE_DEGREE + 1)
    difference = exact.log_radiance_ozone_free - draft.log_radiance_ozone_free[..., solved]
    ozone_free = draft.log_radiance_ozone_free + difference @ (powers @ np.linalg.pinv(powers[solved])).T
    return NodeLight(amf, ozone_free.astype(np.float32))


def solve_part(recipe: Recipe, model: Model, nodes_nm: np.ndarray, part: Part[Atmospheres]) -> RtTable:
    """All the RT that the recipe asks for, for a few atmospheres."""
    draft = None
    if recipe.draft:
        everywhere = part._replace(paired=np.ones_like(part.paired))
        draft = node_light(replace(model, solver=recipe.draft), everywhere, nodes_nm)
    if recipe.wide is None:
        return RtTable(part.atmospheres, node_light(model, part, nodes_nm), draft)
    exact = (
        node_light(model, part, nodes_nm) if draft is None else refined_light(model, part, nodes_nm, draft)
    )
    share = model.raman_share(part.atmospheres[part.paired].one_per_view(), nodes_nm)
    return RtTable(part.atmospheres, exact, draft, _on_rows(share, part.paired, exact.amf.shape[1]))
