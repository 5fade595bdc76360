"""Train a network of the `learned` filter on generated scenes, and export it.

    pip install -e '.[train]'
    python scripts/training/train.py FOLDER
    python scripts/training/train.py FOLDER --guided

Each runs on one core. Every step draws from a seed of its own, so a run that is stopped goes on
from its checkpoint as if it had not been. They write FOLDER/alone.onnx and FOLDER/guided.onnx.
"""

import io
from pathlib import Path

import numpy as np
import onnx
import runs
import torch
from examples import Pools, draw_alone, draw_guided
from muon import Muon
from network import Network
from scenery import draw_drift, draw_fine_texture, draw_scenery
from sensors import draw_sensor
from torch import Tensor
from torch.nn import functional

_GROUNDS, _SENSORS, _FIELDS = 3000, 2000, 400
_STEPS = {"alone": 36_000, "guided": 28_000}
# From this share of the run: the side of a patch, and patches in a batch. Small patches vary more,
# and large ones show the network all that it sees in a whole image.
_STAGES = ((0.0, 64, 16), (0.55, 80, 12), (0.87, 112, 8))
_ROUGHNESS_WEIGHT = 0.3


def main() -> None:
    parser = runs.parser_of(__doc__, rate=0.006)
    parser.add_argument("--guided", action="store_true")
    options = parser.parse_args()
    runs.start(options.folder, options.seed)
    name = "guided" if options.guided else "alone"
    network = Network(guided=options.guided).to(memory_format=torch.channels_last)
    checkpoint = options.folder / f"{name}.pt"
    train(network, checkpoint, options.steps or _STEPS[name], options.rate, options.seed)
    export(network, options.folder / f"{name}.onnx")


def train(network: Network, checkpoint: Path, steps: int, rate: float, seed: int) -> None:
    folder = checkpoint.parent
    pools = Pools(
        runs.pool(folder / f"grounds-{seed}.pickle", draw_scenery, _GROUNDS, [seed, 1]),
        runs.pool(folder / f"sensors-{seed}.pickle", draw_sensor, _SENSORS, [seed, 2]),
        runs.pool(folder / f"drifts-{seed}.pickle", draw_drift, _FIELDS, [seed, 4]),
        runs.pool(folder / f"grains-{seed}.pickle", draw_fine_texture, _FIELDS, [seed, 5]),
    )
    weights = dict(network.named_parameters())
    inner = [name for name, weight in weights.items() if weight.ndim == 4 and "fold" not in name]
    optimisers = (
        Muon([weights[name] for name in inner], rate, 0.04),
        torch.optim.AdamW(
            [weights[name] for name in weights if name not in inner],
            rate / 3,
            (0.9, 0.99),
            fused=True,
        ),
    )
    draw = draw_guided if network.guided else draw_alone

    def loss_at(step: int) -> Tensor:
        rng = np.random.default_rng([seed, 3, step])
        _, side, count = max(stage for stage in _STAGES if stage[0] <= step / steps)
        examples = [draw(pools, side, rng) for _ in range(count)]
        shown, clean, valid, conditions = (
            torch.from_numpy(np.stack([getattr(example, name) for example in examples])).float()
            for name in ("shown", "clean", "valid", "conditions")
        )
        return patch_losses(network(shown, conditions)[:, 0], clean, valid).mean()

    runs.descend(network, optimisers, loss_at, checkpoint, steps=steps, warm_up_steps=200)


def patch_losses(estimate: Tensor, clean: Tensor, valid: Tensor) -> Tensor:
    """A root for each patch, so that easy patches and sensors count as much as hard ones.

    The squared error of the logarithm is least at the geometric mean of what is plausible, which
    loses weak scatterers. The Gamma deviance is least at the arithmetic mean. Each has half the
    weight. Roughness of the error is what a viewer takes for detail, and is charged again.
    """
    error = (clean - estimate) * valid
    bounded = error.clamp(max=2.5)
    deviance = 2 * (torch.exp(bounded) * (1 + error - bounded) - error - 1)
    squares = (error.square() + deviance).mean((1, 2)) / 2
    box = functional.avg_pool1d(torch.eye(error.shape[-1]), 5, 1, 2, count_include_pad=False)
    rough = error - box.T @ error @ box
    return (squares + 5e-4).sqrt() + _ROUGHNESS_WEIGHT * (rough * valid).abs().mean((1, 2))


def export(network: Network, path: Path) -> None:
    """The conditions become a constant that the file lacks, and that is given when it is loaded."""
    images, conditions = (4, 7) if network.guided else (1, 4)
    traced = io.BytesIO()
    torch.onnx.export(
        network.to(memory_format=torch.contiguous_format).eval(),
        (torch.zeros(1, images, 64, 64), torch.zeros(1, conditions)),
        traced,
        input_names=["contrast", "conditions"],
        output_names=["clean"],
        dynamic_axes={name: {2: "rows", 3: "cols"} for name in ("contrast", "clean")},
        opset_version=17,
        dynamo=False,
    )
    model = onnx.load_from_string(traced.getvalue())
    del model.graph.input[1]
    absent = model.graph.initializer.add(
        name="conditions",
        dims=[1, conditions],
        data_type=onnx.TensorProto.FLOAT,
        data_location=onnx.TensorProto.EXTERNAL,
    )
    absent.external_data.add(key="location", value="conditions")
    path.write_bytes(model.SerializeToString())


if __name__ == "__main__":
    main()
