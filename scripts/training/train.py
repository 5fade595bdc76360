"""Train the network of the `learned` filter on generated scenes, and export it.

    pip install -e '.[train]'
    python scripts/training/train.py FOLDER

It runs on one core. Every step draws from a seed of its own, so a run that is stopped goes on from
FOLDER/checkpoint.pt as if it had not been. The weights are written to FOLDER/weights.onnx.
"""

import argparse
import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from examples import draw_example
from ground import Ground, draw_ground
from muon import Muon
from network import Network
from sensors import Sensor, draw_sensor
from torch import Tensor
from torch.nn import functional

_GROUNDS, _SENSORS = 4000, 3000
# From this share of the run: the side of a patch, and patches in a batch. Small patches vary more,
# and large ones show the network all that it sees in a whole image.
_STAGES = ((0.0, 64, 12), (0.55, 80, 10), (0.85, 112, 8))
_WARM_UP_STEPS = 200
_DECAY_FROM = 0.3
_SAVE_EVERY = 500
_ROUGHNESS_WEIGHT = 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=40_000)
    parser.add_argument("--rate", type=float, default=0.004)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    network = train(options.folder, options.steps, options.rate, options.seed)
    export(network, options.folder / "weights.onnx")


def train(folder: Path, steps: int, rate: float, seed: int) -> Network:
    grounds = _pool(folder / f"grounds-{seed}.pickle", draw_ground, _GROUNDS, [seed, 1])
    sensors = _pool(folder / f"sensors-{seed}.pickle", draw_sensor, _SENSORS, [seed, 2])
    network = Network().to(memory_format=torch.channels_last)
    inner = {
        name: weight
        for name, weight in network.named_parameters()
        if weight.ndim == 4 and not any(part in name for part in ("fold", "embed", "threshold"))
    }
    rest = [weight for name, weight in network.named_parameters() if name not in inner]
    optimisers = Muon(inner.values(), rate, 0.05), torch.optim.AdamW(rest, betas=(0.9, 0.99))
    parts, checkpoint, first = (network, *optimisers), folder / "checkpoint.pt", 0
    if checkpoint.exists():
        first, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    losses, started = [], time.process_time()
    for step in range(first, steps):
        pace = min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / steps) / (1 - _DECAY_FROM))
        for optimiser, top_rate in zip(optimisers, (rate, rate / 3), strict=True):
            optimiser.param_groups[0]["lr"] = pace * top_rate
        rng = np.random.default_rng([seed, 3, step])
        noisy, clean, valid, conditions = _batch(grounds, sensors, step / steps, rng)
        loss = patch_losses(network(noisy, conditions), clean, valid).mean()
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.step()
        losses.append(loss.item())
        if (step + 1) % _SAVE_EVERY == 0 or step + 1 == steps:
            torch.save([step + 1, *(part.state_dict() for part in parts)], folder / "draft")
            (folder / "draft").replace(checkpoint)
            seconds = time.process_time() - started
            print(f"step {step + 1}: loss {np.mean(losses):.4f}, {seconds:.0f} CPU s", flush=True)
            losses = []
    return network


def patch_losses(estimate: Tensor, clean: Tensor, valid: Tensor) -> Tensor:
    """A root for each patch, so that easy patches and sensors count as much as hard ones.

    The squared error of the logarithm is least at the geometric mean of what is plausible, which
    loses weak scatterers. The Gamma deviance is least at the arithmetic mean. Each has half the
    weight. Roughness of the error is what a viewer takes for detail, and is charged again.
    """
    error = (clean - estimate) * valid
    bounded = error.clamp(max=2.5)
    deviance = 2 * (torch.exp(bounded) * (1 + error - bounded) - error - 1)
    squares = (error.square() + deviance).mean((1, 2, 3)) / 2
    rough = error - functional.avg_pool2d(error, 5, 1, 2, count_include_pad=False)
    return (squares + 1e-3).sqrt() + _ROUGHNESS_WEIGHT * (rough * valid).abs().mean((1, 2, 3))


def export(network: Network, path: Path) -> None:
    torch.onnx.export(
        network.to(memory_format=torch.contiguous_format).eval(),
        (torch.zeros(1, 1, 64, 64), torch.zeros(1, 4, 1, 1)),
        path,
        input_names=["contrast", "conditions"],
        output_names=["clean"],
        dynamic_axes={name: {2: "rows", 3: "cols"} for name in ("contrast", "clean")},
        opset_version=17,
        dynamo=False,
    )


def _pool(path: Path, draw: Callable[[Any], Any], count: int, seed: list[int]) -> list[Any]:
    """Drawing these costs more than a step does, so each is drawn once and combined many ways."""
    if not path.exists():
        drawn = [draw(np.random.default_rng([*seed, at])) for at in range(count)]
        path.with_suffix(".draft").write_bytes(pickle.dumps(drawn))
        path.with_suffix(".draft").replace(path)
    return pickle.loads(path.read_bytes())


def _batch(
    grounds: list[Ground], sensors: list[Sensor], progress: float, rng: np.random.Generator
) -> list[Tensor]:
    _, side, count = max(stage for stage in _STAGES if stage[0] <= progress)
    pairs = rng.integers([len(grounds), len(sensors)], size=(count, 2))
    examples = [draw_example(grounds[g], sensors[s], side, rng) for g, s in pairs]
    noisy, clean, valid, conditions = (
        torch.from_numpy(np.stack([getattr(example, name) for example in examples])).float()
        for name in ("noisy", "clean", "valid", "conditions")
    )
    return [noisy[:, None], clean[:, None], valid[:, None], conditions[:, :, None, None]]


if __name__ == "__main__":
    main()
