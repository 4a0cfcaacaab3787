"""The model card and the loss curves that go with a weights file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from amfnet._runtime.files import atomic_path, write_text
from amfnet.emulator.regions import REGIONS, Region
from amfnet.emulator.weights import Weights
from amfnet.experts.dataset import Rows
from amfnet.experts.stages import Stages
from amfnet.gating.mixture import Mixture


def _error_row(name: str, members: np.ndarray, distilled: np.ndarray) -> str:
    if not distilled.size:
        return f"| {name} | 0 | | | | |"
    rms = [np.sqrt(np.mean(errors**2)) for errors in (members, members.mean(axis=0), distilled)]
    return (
        f"| {name} | {distilled.size} | "
        + " | ".join(f"{v:.3f}" for v in (*rms, np.abs(distilled).max()))
        + " |"
    )


def _loss_curves(histories: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(3.2 * len(histories), 3), layout="constrained")
    for axes, (title, history) in zip(figure.subplots(1, len(histories)), histories.items(), strict=True):
        axes.semilogy(history[:, 0], history[:, 1:3], ".-", label=["training", "validation"])
        axes.set(title=title, xlabel="step")
    figure.axes[0].set_ylabel("loss (%)")
    figure.axes[0].legend(frameon=False)
    return figure


def write_card(
    weights: Path, mixture: Mixture, stages: Stages, rows: Rows, trained: Sequence[Region], origin: str | None
) -> None:
    """Write the card and the loss curves beside the weights. ``origin`` is the start's SHA-256."""
    errors = {
        region.name: [
            stages.test_errors(n[REGIONS.index(region)], rows, region)
            for n in (mixture.bags, mixture.distilled)
        ]
        for region in trained
    }
    errors["all"] = [np.hstack(same) for same in zip(*errors.values(), strict=True)]
    which = "every expert" if len(trained) == len(REGIONS) else ", ".join(region.name for region in trained)
    emulator = Weights.load(weights)
    text = (
        Path(__file__)
        .with_name("card.md.in")
        .read_text(encoding="utf-8")
        .format(
            nodes=", ".join(f"{node:g}" for node in sorted(mixture.basis.nodes_nm)),
            name=weights.name,
            megabytes=weights.stat().st_size / 1e6,
            sha256=emulator.sha256,
            origin=f"weights `{origin[:16]}`, with {which} fine-tuned"
            if origin
            else "trained from random weights",
            atmospheres=np.unique(rows.atmosphere).size,
            paired=np.unique(rows.atmosphere[rows.paired]).size,
            rt=emulator.metadata.rt_version,
            members=mixture.recipe.bag.members,
            **mixture.recipe.network.model_dump(),
            hardware=stages.hardware,
            errors="\n".join(_error_row(name, *pair) for name, pair in errors.items()),
            stages="\n".join(
                f"| {title} | {h[-1, 0]:.0f} | {h[-1, 1]:.3f} | {h[:, 2].min():.3f} | "
                f"{h[:, 3].sum() / 60:.1f} |"
                for title, h in stages.histories.items()
            ),
            recipe=tomli_w.dumps(mixture.recipe.portable()),
        )
    )
    write_text(weights.with_name("model_card.md"), text)
    with atomic_path(weights.with_name("loss_curves.png")) as temporary:
        _loss_curves(stages.histories).savefig(temporary, format="png", dpi=90)
