"""The model card and the loss curves that go with a weights file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from amfnet._runtime.files import atomic_path, write_text
from amfnet.emulator.basis import NODE_325_5
from amfnet.emulator.regions import REGIONS, Region
from amfnet.emulator.weights import Weights
from amfnet.experts.dataset import TEST, Rows
from amfnet.experts.stages import Stages
from amfnet.gating.mixture import Mixture

_GREATEST_ZENITH_DEG = 85  # of the sun, in the rows that the errors are from


def error_row(name: str, members: np.ndarray, distilled: np.ndarray) -> str:
    """A line of the table, from errors (network, row)."""
    if not distilled.size:
        return f"| {name} | 0 | | | | |"
    rms = [np.sqrt(np.mean(errors**2)) for errors in (members, members.mean(axis=0), distilled)]
    return (
        f"| {name} | {distilled.size} | "
        + " | ".join(f"{v:.3f}" for v in (*rms, np.abs(distilled).max()))
        + " |"
    )


def write_loss_curves(path: Path, histories: dict[str, np.ndarray]) -> None:
    figure = Figure(figsize=(3.2 * len(histories), 3), layout="constrained")
    for axes, (title, history) in zip(figure.subplots(1, len(histories)), histories.items(), strict=True):
        axes.semilogy(history[:, 0], history[:, 1:3], ".-", label=["training", "validation"])
        axes.set(title=title, xlabel="step")
    figure.axes[0].set_ylabel("loss (%)")
    figure.axes[0].legend(frameon=False)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format="png", dpi=90)


def _test_rows(rows: Rows, region: int | None = None) -> np.ndarray:
    """Numbers of the held-out rows of exact RT that are a fair sample of the domain."""
    pool = rows.pool(TEST, region)
    high_sun = rows.scenes.solar_zenith_deg[pool] <= _GREATEST_ZENITH_DEG
    return pool[rows.paired[pool] & ~rows.adaptive[pool] & high_sun]


def _expert_table(mixture: Mixture, rows: Rows, trained: Sequence[Region]) -> str:
    """AMF errors at 325.5 nm in per cent."""
    errors = {}
    for region in trained:
        number = REGIONS.index(region)
        pool = _test_rows(rows, number)
        inputs, exact = mixture.encoding.scale(rows.inputs[pool]), rows.exact[pool, NODE_325_5]
        predicted = (
            mixture.encoding.decode(kind[number].predict(inputs))
            for kind in (mixture.bags, mixture.distilled)
        )
        errors[region.name] = [100 * np.expm1(values[..., NODE_325_5] - exact) for values in predicted]
    errors["all"] = [np.hstack(same) for same in zip(*errors.values(), strict=True)]
    return "\n".join(error_row(name, *pair) for name, pair in errors.items())


def _raman_sentence(weights: Weights, rows: Rows) -> str:
    pool = _test_rows(rows)
    if rows.raman_share is None or not pool.size:
        return ""
    errors = 100 * (weights.spectrum(rows.scenes[pool]).raman_share.T / rows.raman_share[pool] - 1)
    return (
        f"\nOn the same rows the Raman share is off by {np.sqrt(np.mean(errors**2)):.2f} % of itself, rms.\n"
    )


def stage_table(histories: dict[str, np.ndarray]) -> str:
    lines = []
    for title, history in histories.items():
        step, training, validation, seconds = history.T
        cells = f"{step[-1]:.0f} | {training[-1]:.3f} | {validation.min():.3f} | {seconds.sum() / 60:.1f}"
        lines.append(f"| {title} | {cells} |")
    return "\n".join(lines)


def write_card(
    path: Path, mixture: Mixture, stages: Stages, rows: Rows, trained: Sequence[Region], origin: str | None
) -> None:
    """Write the card and the loss curves beside the weights. ``origin`` is the start's SHA-256."""
    which = "every expert" if len(trained) == len(REGIONS) else ", ".join(region.name for region in trained)
    weights = Weights.load(path)
    template = Path(__file__).with_name("card.md.in").read_text(encoding="utf-8")
    text = template.format(
        nodes=", ".join(f"{node:g}" for node in sorted(mixture.bases.widest.nodes_nm)),
        name=path.name,
        megabytes=path.stat().st_size / 1e6,
        sha256=weights.sha256,
        origin=f"weights `{origin[:16]}`, with {which} fine-tuned"
        if origin
        else "trained from random weights",
        atmospheres=np.unique(rows.atmosphere).size,
        paired=np.unique(rows.atmosphere[rows.paired]).size,
        rt=weights.metadata.rt_version,
        members=mixture.recipe.bag.members,
        **mixture.recipe.network.model_dump(),
        hardware=stages.hardware,
        temperatures="the caller's layer temperatures, or TOMS V7's"
        if weights.takes_temperature
        else "TOMS V7 temperatures",
        errors=_expert_table(mixture, rows, trained),
        raman=_raman_sentence(weights, rows),
        stages=stage_table(stages.histories),
        recipe=tomli_w.dumps(mixture.recipe.portable()),
    )
    write_text(path.with_name("model_card.md"), text)
    write_loss_curves(path.with_name("loss_curves.png"), stages.histories)
