"""Muon (Jordan et al. 2024) takes equal steps in all directions of a layer's momentum.

PyTorch's own takes no convolutions, and works in bfloat16, which many processors only emulate.
"""

from collections.abc import Iterable

import torch
from torch import Tensor


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Return the matrix with its singular values set to 1, but for those that are nearly 0."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalise(matrix.T).T
    squares, axes = torch.linalg.eigh(matrix @ matrix.T)
    gains = (squares.clamp(min=0) + 1e-5 * squares[-1] + 1e-30).rsqrt()
    return (axes * gains) @ axes.T @ matrix


class Muon(torch.optim.Optimizer):
    """Each kernel keeps its norm, and the rate is the share of that by which one step moves it."""

    def __init__(self, kernels: Iterable[Tensor], rate: float, momentum: float = 0.92) -> None:
        super().__init__(kernels, {"lr": rate, "momentum": momentum})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for kernel in group["params"]:
                mean = self.state[kernel].setdefault("mean", torch.zeros_like(kernel))
                mean.lerp_(kernel.grad, 1 - group["momentum"])
                ahead = kernel.grad.lerp(mean, group["momentum"]).permute(0, 2, 3, 1)
                way = _orthogonalise(ahead.flatten(1)).reshape(ahead.shape).permute(0, 3, 1, 2)
                norm = kernel.norm()
                kernel.sub_(way, alpha=float(group["lr"] * norm / way.norm()))
                kernel.mul_(norm / kernel.norm())
