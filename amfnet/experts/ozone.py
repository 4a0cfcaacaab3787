"""What the ozone experts learn: their rows and their loss."""

from collections.abc import Mapping, Sequence

import numpy as np

from amfnet.emulator.basis import Bases, SpectralBasis
from amfnet.emulator.encoding import Encoding, Scaling
from amfnet.emulator.features import FRACTIONS, RURAL, TEMPERATURES, Features, features_of
from amfnet.emulator.regions import REGIONS, STRATA, Region
from amfnet.experts.dataset import TRAINING, Rows, row_weights, splits
from amfnet.physics.scenes import Scenes
from amfnet.rt.table import NodeLight, RtTable

_ATMOSPHERES_PER_TABLE = 10**7  # spaces the atmosphere numbers of different tables
_NARROW_OUTPUTS, _WIDE_OUTPUTS = 10, 16  # leave out under 0.005 % of the AMF
# Loss weights, relative to an error common to the narrow AMF nodes. A fit magnifies errors in the spectral
# shape; the ozone-free radiance only weighs clear against cloudy light.
_SHAPE_WEIGHT, _EXTRA_NODE_WEIGHT, _RADIANCE_WEIGHT = 2.0, 1.0, 0.1
_RURAL_SCALE = 0.1  # of the input for land, about its spread; fixed, as a table of sea alone has none


def _targets(light: NodeLight, features: Features) -> np.ndarray:
    """(row, 2 x node): ln AMF, then the ozone-free ln radiance, each less its baseline."""
    nodes = light.amf.shape[-1]
    amf = np.log(light.amf.reshape(-1, nodes), dtype=float) - features.log_geometric_amf.T
    ozone_free = light.log_radiance_ozone_free.reshape(-1, nodes) - features.log_illumination.T
    return np.hstack([amf, ozone_free]).astype(np.float32)


def _table_rows(table: RtTable, region: Region, round_number: int, seed: int) -> Rows[Scenes]:
    scenes = table.atmospheres.one_per_view()
    features = features_of(scenes)
    count, views = table.atmospheres.viewing_zenith_deg.shape
    first = (round_number * len(STRATA) + STRATA.index(region._replace(mode=0))) * _ATMOSPHERES_PER_TABLE
    return Rows(
        scenes=scenes,
        inputs=features.inputs.T.astype(np.float32),
        exact=_targets(table.exact, features),
        draft=_targets(table.exact if table.draft is None else table.draft, features),
        weights=row_weights(scenes.solar_zenith_deg),
        region=np.full(count * views, REGIONS.index(region)),
        atmosphere=(first + np.arange(count)).repeat(views),
        split=splits(table.paired, seed).repeat(views),
        adaptive=np.full(count * views, round_number > 0),
        raman_share=None if table.raman_share is None else table.raman_share.reshape(count * views, -1),
    )


def rows_of(rounds: Sequence[Mapping[Region, RtTable]], seed: int) -> Rows[Scenes]:
    """The rows of the tables of each sampling round."""
    parts = [
        _table_rows(table, region, number, seed)
        for number, tables in enumerate(rounds)
        for region, table in tables.items()
    ]
    return Rows.concatenate(parts)


def moved_to(rows: Rows[Scenes], basis: SpectralBasis, nodes_nm: np.ndarray) -> Rows[Scenes]:
    """The rows, whose targets are at the nodes of ``basis``, with targets at these other nodes.

    ln AMF follows the basis. The ozone-free ln radiance is smooth, and follows a cubic in wavelength.
    """
    old, new = (np.vander(basis.span.position(nodes), 4) for nodes in (basis.nodes_nm, nodes_nm))
    cubic = new @ np.linalg.pinv(old)

    def moved(targets: np.ndarray) -> np.ndarray:
        amf, ozone_free = np.split(targets, 2, axis=1)
        return np.hstack([amf @ basis.amf_weights(nodes_nm).T, ozone_free @ cubic.T])

    return rows.replace(exact=moved(rows.exact), draft=moved(rows.draft), raman_share=None)


def spectral_metric(narrow: int, nodes: int, shape_weight: float, extra_weight: float) -> np.ndarray:
    """(node, node): weighs an error common to the narrow nodes by 1, and departures from it as given.

    The loss is then in per cent, for a logarithm at the nodes.
    """
    is_narrow = np.arange(nodes) < narrow
    common = np.outer(is_narrow / narrow, np.ones(nodes))
    departures = (np.eye(nodes) - common) * np.where(is_narrow, shape_weight, extra_weight)
    return 100 * (common * is_narrow + departures) / np.sqrt(narrow)


def target_metric(narrow: int, nodes: int) -> np.ndarray:
    """The experts' loss is |error @ this|^2, in per cent of AMF."""
    metric = np.zeros((2 * nodes, 2 * nodes))
    metric[:nodes, :nodes] = spectral_metric(narrow, nodes, _SHAPE_WEIGHT, _EXTRA_NODE_WEIGHT)
    metric[nodes:, nodes:] = 100 * _RADIANCE_WEIGHT * np.eye(nodes) / np.sqrt(nodes)
    return metric


def input_scaling(rows: Rows[Scenes]) -> Scaling:
    """Unit variance over the training rows, but for the layers' inputs and that for land."""
    mean, scale = Scaling.standard(rows.inputs[rows.pool(TRAINING)])
    # Thin layers matter less than thick ones, so their variations are not blown up to the same size.
    scale[FRACTIONS] = 2 * np.sqrt(scale[FRACTIONS] * scale[FRACTIONS].max())
    scale[TEMPERATURES] = 1  # Their effect is small and nearly linear.
    mean[RURAL], scale[RURAL] = 0, _RURAL_SCALE
    return Scaling(mean, scale)


def fit_encoding(rows: Rows[Scenes], bases: Bases, scaling: Scaling | None = None) -> Encoding:
    """The encoding of the training rows, with the spectral components of the exact RT."""
    training = rows.pool(TRAINING)
    paired = training[rows.paired[training]]
    metric = target_metric(bases.narrow.nodes_nm.size, bases.widest.nodes_nm.size)
    count = _WIDE_OUTPUTS if bases.wide else _NARROW_OUTPUTS
    return Encoding.fit(
        scaling or input_scaling(rows), rows.exact[paired], rows.weights[paired], metric, count
    )
