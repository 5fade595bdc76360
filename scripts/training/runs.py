"""A training run on one core, which goes on from its checkpoint as if it had not been stopped."""

import argparse
import pickle
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

_DECAY_FROM = 0.3
_SAVE_EVERY = 500


def parser_of(description: str, *, rate: float) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--rate", type=float, default=rate)
    parser.add_argument("--seed", type=int, default=0)
    return parser


def start(folder: Path, seed: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)


def pool(path: Path, draw: Callable[[Any], Any], count: int, seed: list[int]) -> list[Any]:
    """`count` things, each drawn from a seed of its own, and kept in `path`."""
    if not path.exists():
        drawn = [draw(np.random.default_rng([*seed, at])) for at in range(count)]
        path.with_suffix(".draft").write_bytes(pickle.dumps(drawn))
        path.with_suffix(".draft").replace(path)
    return pickle.loads(path.read_bytes())


def descend(
    network: nn.Module,
    optimisers: Sequence[torch.optim.Optimizer],
    loss_at: Callable[[int], Tensor],
    checkpoint: Path,
    *,
    steps: int,
    warm_up_steps: int,
) -> None:
    """The optimisers' rates rise to those that they were made with, hold, and fall to zero."""
    top_rates = [optimiser.param_groups[0]["lr"] for optimiser in optimisers]
    parts, first = (network, *optimisers), 0
    if checkpoint.exists():
        first, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    losses, started = [], time.process_time()
    for step in range(first, steps):
        pace = min((step + 1) / warm_up_steps, 1, (1 - step / steps) / (1 - _DECAY_FROM))
        for optimiser, top_rate in zip(optimisers, top_rates, strict=True):
            optimiser.param_groups[0]["lr"] = pace * top_rate
        loss = loss_at(step)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.step()
        losses.append(loss.item())
        if (step + 1) % _SAVE_EVERY == 0 or step + 1 == steps:
            draft = checkpoint.with_suffix(".draft")
            torch.save([step + 1, *(part.state_dict() for part in parts)], draft)
            draft.replace(checkpoint)
            seconds = time.process_time() - started
            print(f"step {step + 1}: loss {np.mean(losses):.4f}, {seconds:.0f} CPU s", flush=True)
            losses = []
