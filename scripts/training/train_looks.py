"""Train the network that measures speckle on generated scenes, and export it.

    pip install -e '.[train]'
    python scripts/training/train_looks.py FOLDER

It runs on one core. Every step draws from a seed of its own, so a run that is stopped goes on from
FOLDER/checkpoint.pt as if it had not been. The weights are written to FOLDER/weights.npz.
"""

from pathlib import Path

import numpy as np
import runs
import torch
from chains import draw_chain
from looks_examples import Pools, draw_cover, draw_fine_texture, draw_pair
from looks_network import Network
from muon import Muon
from torch import Tensor

from autotune.speckle.texture.inputs import bright_level, brightness, split_levels, split_variances

_GROUNDS, _TEXTURES, _SPECKLES = 800, 500, 2500
_TILES_IN_A_SCENE = (2, 4, 6, 8, 8, 12, 16, 32)
_TILES_IN_A_STEP = 96
_STEPS = 6700
_TAIL = 0.025


def main() -> None:
    options = runs.parser_of(__doc__, rate=0.01).parse_args()
    runs.start(options.folder, options.seed)
    train(options.folder, options.steps or _STEPS, options.rate, options.seed)


def train(folder: Path, steps: int, rate: float, seed: int) -> None:
    pools = Pools(
        np.stack(runs.pool(folder / f"covers-{seed}.pickle", draw_cover, _GROUNDS, [seed, 4])),
        np.stack(
            runs.pool(folder / f"textures-{seed}.pickle", draw_fine_texture, _TEXTURES, [seed, 5])
        ),
        runs.pool(folder / f"chains-{seed}.pickle", draw_chain, _SPECKLES, [seed, 6]),
    )
    network = Network().to(memory_format=torch.channels_last)
    weights = list(network.parameters())
    inner = [weight for weight in weights if weight.ndim > 1 and len(weight) > 16]
    rest = [weight for weight in weights if weight.ndim == 1 or len(weight) <= 16]
    optimisers = Muon(inner, rate, 0.02), torch.optim.AdamW(rest, rate / 5, betas=(0.9, 0.99))

    def loss_at(step: int) -> Tensor:
        return _loss(network, _batch(pools, np.random.default_rng([seed, 7, step])))

    checkpoint = folder / "checkpoint.pt"
    runs.descend(network, optimisers, loss_at, checkpoint, steps=steps, warm_up_steps=100)
    export(network, folder / "weights.npz")


def export(network: Network, path: Path) -> None:
    weights = {name: value.half().numpy() for name, value in network.state_dict().items()}
    np.savez(path, **weights)


def _batch(pools: Pools, rng: np.random.Generator) -> dict[str, Tensor]:
    """Axes are (scene, band or view, tile), as far as each array has them."""
    count = int(rng.choice(_TILES_IN_A_SCENE))
    chosen = rng.integers(len(pools.speckles), size=_TILES_IN_A_STEP // count)
    speckles = [pools.speckles[at] for at in chosen]
    pairs = [draw_pair(pools, speckle, count, rng) for speckle in speckles]
    tiles = np.array([[band.tiles for band in pair] for pair in pairs])
    levels, logs = split_levels(tiles.reshape(-1, *tiles.shape[3:]))
    levels, logs = levels.reshape(tiles.shape[:3]), logs.reshape(tiles.shape)
    views = np.concatenate([logs, (logs[:, :1] - logs[:, 1:]) * 0.5**0.5], axis=1)
    variances, scaled = split_variances(views.reshape(-1, *tiles.shape[3:]))
    arrays = {
        "scaled": scaled,
        "variances": variances,
        "brightness": brightness(levels, bright_level(levels)),
        "paired_brightness": brightness(levels, bright_level(levels[:, :1])),
        "tile_looks": np.log([[band.tile_looks for band in pair] for pair in pairs]),
        "looks": np.log([[band.looks for band in pair] for pair in pairs]),
        "sensor_looks": np.log([speckle.looks for speckle in speckles]),
        "lags": np.array([speckle.lags for speckle in speckles]),
    }
    return {name: torch.from_numpy(array).float() for name, array in arrays.items()}


def _loss(network: Network, batch: dict[str, Tensor]) -> Tensor:
    scenes, _, count = batch["brightness"].shape
    features, doubts = network.encoder(batch["scaled"], batch["variances"])
    features, doubts = features.view(scenes, 3, count, -1), doubts.view(scenes, 3, count) - 1.5
    of_ratio = -torch.log(torch.exp(-batch["tile_looks"]).mean(1, keepdim=True))
    misses = (features[..., -1] - torch.cat([batch["tile_looks"], of_ratio], 1)).abs()
    loss = (misses * torch.exp(-doubts) + doubts).mean() / 2

    alone = network.alone(
        features[:, :2].flatten(0, 1)[:, :, None], batch["brightness"].flatten(0, 1)[..., None]
    )
    paired = network.paired(features.transpose(1, 2), batch["paired_brightness"].transpose(1, 2))
    for out, bands in ((alone, 2), (paired, 1)):
        out = out.view(scenes, bands, -1)
        looks, sensor_looks = batch["looks"][:, :bands], batch["sensor_looks"][:, None]
        loss = loss + _interval_loss(looks - out[..., 0], out[..., 2], out[..., 3])
        loss = loss + _interval_loss(sensor_looks - out[..., 1], out[..., 4], out[..., 5]) / 3
        loss = loss + 12 * (out[..., 6:] - batch["lags"][:, None]).abs().mean()
    return loss


def _interval_loss(misses: Tensor, below: Tensor, above: Tensor) -> Tensor:
    """Least at the median and at the ends of the 95 % interval. Easy scenes count for more."""

    def pinball(excess: Tensor) -> Tensor:
        return torch.maximum(excess * (1 - _TAIL), -excess * _TAIL)

    ends = pinball(misses.detach() - above) + pinball(-misses.detach() - below)
    scale = (below + above).detach() / 6 + 0.03
    return ((misses.abs() + 2 * ends) / scale).mean()


if __name__ == "__main__":
    main()
