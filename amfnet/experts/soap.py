"""SOAP (Vyas et al. 2024): Adam in the eigenbases of each layer's gradient covariances.

On small regression networks it ends several times lower than Adam in the same time. Library versions would
couple the networks of an Ensemble; here the first axis of each parameter is a batch of independent problems.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch

_MOMENTUM, _MEMORY = 0.95, 0.99  # Adam's two decay rates; the second also serves the covariances
_REFRESH_STEPS = 25  # the eigenbases drift slowly, and a refresh costs several steps


def eigenbasis(covariance: torch.Tensor) -> torch.Tensor:
    """Eigenvectors (network, n, n) as columns, by falling eigenvalue.

    The covariance of one gradient is rank-deficient, on which LAPACK can fail in float32.
    """
    try:
        vectors = torch.linalg.eigh(covariance).eigenvectors
        if vectors.isfinite().all():
            return vectors.flip(2)
    except torch.linalg.LinAlgError:
        pass
    return torch.linalg.eigh(covariance.double()).eigenvectors.flip(2).to(covariance.dtype)


def _refreshed(covariance: torch.Tensor, basis: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """One power iteration, and the order that sorts the old basis by falling eigenvalue."""
    product = covariance @ basis
    order = (basis * product).sum(dim=1).argsort(dim=1, descending=True, stable=True)
    return torch.linalg.qr(product.take_along_dim(order[:, None, :], dim=2)).Q, order


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[torch.Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:  # type: ignore[override]
        loss = closure() if closure else None
        for group in self.param_groups:
            for parameter in group["params"]:
                with torch.no_grad(), torch.autocast(parameter.device.type, enabled=False):
                    gradient = parameter.grad.to(torch.promote_types(parameter.dtype, torch.float32))
                    parameter.sub_(self._direction(self.state[parameter], gradient), alpha=group["lr"])
        return loss

    @staticmethod
    def _direction(state: dict[str, Any], gradient: torch.Tensor) -> torch.Tensor:
        if not state:
            state.update(step=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
            for side, covariance in (("rows", gradient @ gradient.mT), ("columns", gradient.mT @ gradient)):
                state[side] = covariance
                state[f"{side}_basis"] = eigenbasis(covariance)
            return state["mean"]
        step = state["step"] = state["step"] + 1
        left, right = state["rows_basis"], state["columns_basis"]
        rotated = left.mT @ gradient @ right
        mean = state["mean"].lerp_(rotated, 1 - _MOMENTUM)
        square = state["square"].lerp_(rotated.square_(), 1 - _MEMORY)
        unbiased = (1 - _MEMORY**step) ** 0.5 / (1 - _MOMENTUM**step)
        direction = left @ (mean / square.sqrt().add_(1e-12)).mul_(unbiased) @ right.mT
        state["rows"].baddbmm_(gradient, gradient.mT, beta=_MEMORY)
        state["columns"].baddbmm_(gradient.mT, gradient, beta=_MEMORY)
        if step % _REFRESH_STEPS == 0:
            new_left, row_order = _refreshed(state["rows"], left)
            new_right, column_order = _refreshed(state["columns"], right)
            square = square.take_along_dim(row_order[:, :, None], 1).take_along_dim(
                column_order[:, None, :], 2
            )
            mean = new_left.mT @ left @ mean @ right.mT @ new_right
            state.update(rows_basis=new_left, columns_basis=new_right, mean=mean, square=square)
        return direction
