"""The network of the `learned` filter: a U-Net on the image folded 2 x 2 into channels."""

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (24, 48, 64)
_EMBEDDING = 32


class Block(nn.Module):
    """A residual block, whose thresholds are set by the speckle model."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1, bias=False)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)
        self.threshold = nn.Conv2d(_EMBEDDING, width, 1)
        nn.init.zeros_(self.second.weight)

    def forward(self, features: Tensor, told: Tensor) -> Tensor:
        return features + self.second(functional.relu(self.first(features) + self.threshold(told)))


class Network(nn.Module):
    """From the noisy contrast (n, 1, rows, cols) and conditions (n, 4, 1, 1) to the clean one."""

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.embed = nn.Sequential(
            nn.Conv2d(4, _EMBEDDING, 1),
            nn.SiLU(),
            nn.Conv2d(_EMBEDDING, _EMBEDDING, 1),
            nn.SiLU(),
        )
        self.fold = nn.Conv2d(2, fine, 4, stride=2, padding=1)
        self.to_middle = nn.Conv2d(fine, middle, 2, stride=2)
        self.to_coarse = nn.Conv2d(middle, coarse, 2, stride=2)
        self.from_coarse = nn.Conv2d(coarse, middle, 1)
        self.from_middle = nn.Conv2d(middle, fine, 1)
        self.unfold = nn.Conv2d(fine, 8, 3, padding=1)
        self.blocks = nn.ModuleList(map(Block, (fine, middle, coarse, coarse, middle, fine)))
        nn.init.zeros_(self.unfold.weight)
        nn.init.zeros_(self.unfold.bias)

    def forward(self, contrast: Tensor, conditions: Tensor) -> Tensor:
        told = self.embed(conditions)
        # Flat ground is best averaged in intensity, which the logarithm alone makes hard to learn.
        brightness = 4 * torch.sigmoid(contrast - 1.0986123) - 1
        gain = torch.exp(0.45 * conditions[:, :1])
        shown = torch.cat([0.6 * gain * contrast, 1.5 * gain * brightness], 1)
        if self.training:
            shown = shown.contiguous(memory_format=torch.channels_last)
        fine = self.blocks[0](self.fold(shown), told)
        middle = self.blocks[1](self.to_middle(fine), told)
        coarse = self.blocks[3](self.blocks[2](self.to_coarse(middle), told), told)
        middle = self.blocks[4](middle + _doubled(self.from_coarse(coarse)), told)
        fine = self.blocks[5](fine + _doubled(self.from_middle(middle)), told)
        smooth, trust = functional.pixel_shuffle(self.unfold(fine), 2).split(1, dim=1)
        # A target of any height passes exactly where the pixel itself is trusted.
        return smooth + torch.sigmoid(2 * trust - 3) * (contrast - smooth)


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0, mode="bilinear")
