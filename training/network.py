"""The network is the first stages of a pretrained ResNet-18, with a thin U-Net decoder."""

import copy
from pathlib import Path

import numpy as np
import torch
from crops import draw_crop, draw_diameter
from huggingface_hub import hf_hub_download
from muon import Muon
from safetensors.torch import load_file
from sources import Sources
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader, Dataset

from napari_scaleset.apps.nuclei.detector.targets import (
    FOREGROUND,
    SIZES,
    grade_sizes,
    weigh_pixels,
)

ENCODER = "timm/resnet18.a1_in1k"  # Wightman, Touvron and Jégou 2021; Apache-2.0
_SIDE, _BATCH = 128, 8
_STEPS, _WARM_UP, _RATE = 13000, 80, 0.003
_DECAYING, _SETTLED = 0.6, 0.12  # the last shares of the run
_SAVED_EVERY = 100


class Block(nn.Module):
    """This is ResNet's basic block, with the names that the pretrained weights have."""

    def __init__(self, before: int, after: int) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(before, after, 3, after // before, 1, bias=False)
        self.conv2 = nn.Conv2d(after, after, 3, 1, 1, bias=False)
        self.bn1, self.bn2 = nn.BatchNorm2d(after), nn.BatchNorm2d(after)
        shortcut = nn.Conv2d(before, after, 1, 2, bias=False), nn.BatchNorm2d(after)
        self.downsample = nn.Sequential(*shortcut) if after != before else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        inner = self.bn1(self.conv1(x)).relu_()
        return self.bn2(self.conv2(inner)).add_(self.downsample(x)).relu_()


class Encoder(nn.Module):
    """It gives features at a half, a quarter, an eighth and a sixteenth of the resolution."""

    def __init__(self) -> None:
        super().__init__()
        self.conv1, self.bn1 = nn.Conv2d(3, 64, 7, 2, 3, bias=False), nn.BatchNorm2d(64)
        self.layer1 = nn.Sequential(Block(64, 64), Block(64, 64))
        self.layer2 = nn.Sequential(Block(64, 128), Block(128, 128))
        self.layer3 = nn.Sequential(Block(128, 256))
        pretrained = load_file(hf_hub_download(ENCODER, "model.safetensors"))
        self.load_state_dict({name: pretrained[name] for name in self.state_dict()})
        self.thin = nn.Conv2d(64, 16, 1)
        self.frozen = [self.conv1, self.bn1, self.layer1[0]]  # their gradients would cost a fifth
        for part in self.frozen:
            part.requires_grad_(False)

    def forward(self, x: Tensor) -> list[Tensor]:
        half = self.bn1(self.conv1(x)).relu_()
        quarter = self.layer1(functional.max_pool2d(half, 3, 2, 1))
        eighth = self.layer2(quarter)
        return [self.thin(half), quarter, eighth, self.layer3(eighth)]


class Stage(nn.Module):
    """It doubles the resolution, adds the encoder's features, and mixes neighbouring pixels."""

    def __init__(self, coarse: int, skipped: int, width: int) -> None:
        super().__init__()
        self.up, self.side = nn.Conv2d(coarse, 4 * width, 1), nn.Conv2d(skipped, width, 1)
        self.mix = nn.Conv2d(width, width, 3, 1, 1, bias=False)
        self.bn1, self.bn2 = nn.BatchNorm2d(width), nn.BatchNorm2d(width)
        _start_smooth(self.up)

    def forward(self, coarse: Tensor, skipped: Tensor) -> Tensor:
        joined = functional.pixel_shuffle(self.up(coarse), 2) + self.side(skipped)
        return self.bn2(self.mix(self.bn1(joined).relu_())).relu_()


def _start_smooth(layer: nn.Conv2d) -> None:
    """Give the four pixels of a shuffle the same weights, so that it starts with no pattern."""
    for each in layer.parameters():
        each.data = each.data[::4].repeat_interleave(4, 0)


class Network(nn.Module):
    """It gives the logits of three maps, and at a quarter of the resolution those of the sizes."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.stages = nn.ModuleList([Stage(256, 128, 96), Stage(96, 64, 48), Stage(48, 16, 16)])
        self.maps, self.sizes = nn.Conv2d(16, 12, 1), nn.Conv2d(48, len(SIZES), 1)
        _start_smooth(self.maps)
        self.maps.bias.data = torch.tensor([-1.0, -2, -3.5]).repeat_interleave(4)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        half, quarter, eighth, sixteenth = self.encoder(x)
        middle = self.stages[1](self.stages[0](sixteenth, eighth), quarter)
        maps = functional.pixel_shuffle(self.maps(self.stages[2](middle, half)), 2)
        return maps, self.sizes(middle)


class _Batches(Dataset):
    """Each step's crops have their own seed, so a run goes on after a stop as it would have."""

    def __init__(self, sources: Sources, seed: int) -> None:
        self._sources, self._seed = sources, seed

    def __getitem__(self, step: int) -> list[Tensor]:
        rng, scenes = np.random.default_rng([self._seed, step]), 100 + step // 4
        crops = [
            draw_crop(rng, self._sources, scenes, _SIDE, draw_diameter(rng)) for _ in range(_BATCH)
        ]
        shown, maps, size, _ = (np.stack(each) for each in zip(*crops, strict=True))
        arrays = shown, maps, weigh_pixels(maps, size), grade_sizes(size[:, 2::4, 2::4])
        return [torch.from_numpy(each).float() for each in arrays]


def _compute_loss(network: Network, batch: list[Tensor]) -> Tensor:
    shown, maps, weight, graded = batch
    logits, sizes = network(shown.contiguous(memory_format=torch.channels_last))
    inside = functional.max_pool2d(maps[:, [FOREGROUND]], 4)
    inside = inside / (inside.mean((1, 2, 3), keepdim=True) + 0.1)  # sparse crops count too
    entropy = functional.binary_cross_entropy_with_logits
    return entropy(logits, maps, weight) + 0.25 * entropy(sizes, graded, inside)


def load_network(checkpoint: Path) -> Network:
    """Return the running average of the weights, as a checkpoint holds it."""
    network = Network()
    network.load_state_dict(torch.load(checkpoint)["average"])
    return network.eval()


def train_network(sources: Sources, seed: int, checkpoint: Path) -> None:
    """Train from the checkpoint on, if there is one. A second process draws the crops."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = Network().to(memory_format=torch.channels_last)
    average, done, losses = copy.deepcopy(network), 0, []
    learning = [each for each in network.parameters() if each.requires_grad]
    inner = [*network.encoder.parameters(), *network.stages.parameters()]
    kernels = [each for each in inner if each.requires_grad and each.ndim == 4]
    rest = [each for each in learning if not any(each is kernel for kernel in kernels)]
    adam = torch.optim.AdamW(rest, betas=(0.9, 0.99), weight_decay=0.02, fused=True)
    optimisers = {"muon": Muon(kernels, _RATE), "adam": adam}
    parts = {"network": network, "average": average, **optimisers}
    if checkpoint.exists():
        done = (saved := torch.load(checkpoint))["step"]
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    steps = range(done + 1, _STEPS + 1)
    batches = DataLoader(
        _Batches(sources, seed), None, sampler=steps, num_workers=1, prefetch_factor=32
    )
    for step, batch in zip(steps, batches, strict=True):
        left = 1 - (step - 1) / _STEPS
        network.train(left > _SETTLED)  # at the end, it learns under the statistics that it ships
        for part in network.encoder.frozen:
            part.eval()
        loss = _compute_loss(network, batch)
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(learning, 1.0)
        for optimiser in optimisers.values():
            optimiser.param_groups[0]["lr"] = _RATE * min(step / _WARM_UP, 1, left / _DECAYING)
            optimiser.step()
        losses.append(loss.item())
        pairs = zip(average.state_dict().values(), network.state_dict().values(), strict=True)
        for kept, new in pairs:
            if kept.is_floating_point():
                kept.lerp_(new, max(0.01, 5 / (4 + step)))
        if step % _SAVED_EVERY == 0:
            state = {name: part.state_dict() for name, part in parts.items()}
            torch.save(state | {"step": step}, draft := checkpoint.with_suffix(".draft"))
            draft.replace(checkpoint)
            print(f"step {step}: loss {np.mean(losses[-_SAVED_EVERY:]):.4f}", flush=True)
