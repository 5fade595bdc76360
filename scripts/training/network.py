"""The networks of the `learned` filter: U-Nets on the image folded 2 x 2 into channels."""

import torch
from torch import Tensor, nn
from torch.nn import functional

# At half, a quarter and an eighth of the resolution. A block is twice as wide inside.
_WIDTHS = {False: (16, 32, 64), True: (24, 32, 64)}
# Blocks at each scale, on the way down and back up.
_DEPTHS = {False: (2, 2, 3, 2, 2), True: (2, 2, 2, 2, 1)}
_EMBEDDING = 32


class Block(nn.Module):
    """A residual block, whose gains and thresholds are set by the speckle model.

    Once that model is a constant, ONNX Runtime folds both into the convolution.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.spread = nn.Conv2d(width, 2 * width, 3, padding=1, bias=False)
        self.gather = nn.Conv2d(2 * width, width, 1, bias=False)
        self.gain = nn.Linear(_EMBEDDING, 2 * width)
        self.threshold = nn.Linear(_EMBEDDING, 2 * width)
        for zeros in (self.gather.weight, self.gain.weight, self.gain.bias):
            nn.init.zeros_(zeros)

    def forward(self, features: Tensor, told: Tensor) -> Tensor:
        gain, threshold = (layer(told)[:, :, None, None] for layer in (self.gain, self.threshold))
        return features + self.gather(
            functional.relu(self.spread(features) * (1 + gain) + threshold)
        )


class Network(nn.Module):
    """From what is `shown` (n, images, rows, cols) and conditions (n, 4) to the clean contrast.

    Alone it is shown the noisy contrast. A `guided` one is also shown the three `guide_images`,
    and has the three `guide_conditions` too.
    """

    def __init__(self, *, guided: bool) -> None:
        super().__init__()
        self.guided = guided
        fine, middle, coarse = _WIDTHS[guided]
        self.embed = nn.Sequential(
            nn.Linear(7 if guided else 4, _EMBEDDING),
            nn.SiLU(),
            nn.Linear(_EMBEDDING, _EMBEDDING),
            nn.SiLU(),
        )
        self.fold = nn.Conv2d(8 if guided else 2, fine, 4, stride=2, padding=1)
        self.to_middle = nn.Conv2d(fine, middle, 2, stride=2)
        self.to_coarse = nn.Conv2d(middle, coarse, 2, stride=2)
        self.from_coarse = nn.Conv2d(coarse, middle, 1)
        self.from_middle = nn.Conv2d(middle, fine, 1)
        self.unfold = nn.Conv2d(fine, 16 if guided else 8, 1)
        self.stages = nn.ModuleList(
            nn.ModuleList(Block(width) for _ in range(depth))
            for width, depth in zip(
                (fine, middle, coarse, middle, fine), _DEPTHS[guided], strict=True
            )
        )
        nn.init.zeros_(self.unfold.weight)
        nn.init.zeros_(self.unfold.bias)

    def forward(self, shown: Tensor, conditions: Tensor) -> Tensor:
        # The more looks, the smaller the differences that matter.
        gain = torch.exp(0.45 * conditions[:, :1, None, None])
        contrast, *guides = shown.split(1, dim=1)
        views = [0.6 * gain * contrast, gain * _brightness(contrast)]
        if self.guided:
            dates, share, polarisation = guides
            dates_gain = gain * torch.exp(0.4 * conditions[:, 4:5, None, None])
            has_dates = (conditions[:, 5:6, None, None] + 1) / 2
            views += [0.6 * dates_gain * dates, dates_gain * _brightness(dates), 2 * share]
            views += [has_dates * gain * _brightness(contrast - dates)]
            views += [0.6 * gain * polarisation, gain * _brightness(polarisation)]
        maps = self._maps(torch.cat(views, 1), self.embed(conditions)).split(1, dim=1)
        smooth = maps[0] / gain
        if self.guided:
            smooth = smooth + (0.5 + maps[2]) * dates + (0.05 + maps[3] / 2) * polarisation
        # A target of any height passes exactly where the pixel itself is trusted.
        return smooth + torch.sigmoid(2 * maps[1] - 3) * (contrast - smooth)

    def _maps(self, views: Tensor, told: Tensor) -> Tensor:
        def stage(at: int, features: Tensor) -> Tensor:
            for block in self.stages[at]:
                features = block(features, told)
            return features

        if self.training:
            views = views.contiguous(memory_format=torch.channels_last)
        fine = stage(0, self.fold(views))
        middle = stage(1, self.to_middle(fine))
        coarse = stage(2, self.to_coarse(middle))
        middle = stage(3, middle + _doubled(self.from_coarse(coarse)))
        fine = stage(4, fine + _doubled(self.from_middle(middle)))
        return functional.pixel_shuffle(self.unfold(fine), 2)


def _brightness(contrast: Tensor) -> Tensor:
    """Flat ground is best averaged in intensity, which the logarithm alone makes hard to learn."""
    return 6 * torch.sigmoid(contrast - 1.0986123) - 1.5


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0, mode="bilinear")
