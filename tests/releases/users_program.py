"""A user's program, written against the first release. It runs under any release, in an empty
folder, where it leaves what a user would keep and, in surface.json, all that it could rely on."""

import inspect
import json
import sys
from pathlib import Path

import numpy as np
import typer.main
import xarray
from typer.testing import CliRunner

import autotune
from autotune.cli.main import app

STUDY_FILE = """
version = 1
name = "kept"
images = ["scene.npy"]
domain = "intensity"
filters = ["lee", "fans", "udwt-lmmse"]
space = "space.toml"
trials = 3
crops = 2
"""
# `fans` keeps the space that the release ships.
SPACE_FILE = """
version = 1

[lee]
window = { low = 3, high = 15 }
looks_scale = { low = 0.3, high = 1.5, log = true }
keep_targets = true

[udwt-lmmse]
looks_scale = [0.4, 0.5, 0.6, 0.8, 1.0]
"""


SMALL = {"trials": 1, "crops": 1, "domain": "intensity", "workers": 1}


def other_inputs():
    """The name and the images of each further study."""
    truth = autotune.simulate("fields", size=96)[1]
    dates = np.stack([autotune.simulate(truth, looks=4, seed=seed)[0] for seed in range(4)])
    np.save("a_VV.npy", dates[0])
    np.save("a_VH.npy", dates[1] / 5)
    yield "pooled", ["a_VV.npy", "a_VH.npy"]
    if "stack" not in inspect.signature(autotune.tune).parameters:
        return
    dates[2] = np.nan
    south_first = {"y": 4e6 + 10 * np.arange(96), "x": 5e5 + 10 * np.arange(96)}
    array = xarray.DataArray(dates, south_first, ("time", "y", "x"), name="vv")
    yield "labelled", array
    packing = {"dtype": "i4", "scale_factor": np.float32(1e-6), "_FillValue": -1}
    array.to_netcdf("cube.nc", encoding={"vv": packing})
    yield "cube", "cube.nc"
    cross = dates[0] - dates[1]
    terms = {"C11": dates[0], "C12_real": cross / 9, "C12_imag": cross / 7, "C22": dates[3]}
    xarray.Dataset({name: (("y", "x"), own) for name, own in terms.items()}).to_netcdf("c2.nc")
    yield "diagonal", "c2.nc"


def printed(*arguments):
    done = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def keys(value, path):
    """The path to every key."""
    if isinstance(value, dict):
        return [path, *(k for key, inner in value.items() for k in keys(inner, f"{path}.{key}"))]
    if isinstance(value, list):
        return [path, *(k for inner in value if isinstance(inner, dict) for k in keys(inner, path))]
    return [path]


def python_arguments():
    for name in autotune.__all__:
        yield name
        if not inspect.isfunction(function := getattr(autotune, name)):
            continue
        for at, argument in enumerate(inspect.signature(function).parameters.values()):
            place = at if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.name
            optional = argument.default is not argument.empty
            is_nameless = argument.kind is argument.VAR_KEYWORD  # no caller can name it
            yield f"{name}({'**' if is_nameless else argument.name}) at {place}"
            if optional:
                yield f"{name}({argument.name}) defaults to {argument.default!r}"


def command_options():
    for name, command in typer.main.get_command(app).commands.items():
        yield name
        for option in command.params:
            yield from (f"{name} {flag}" for flag in option.opts if flag.startswith("-"))


def write_recipes(catalogue):
    """For every filter, its defaults, and settings that use all that filters share."""
    speckle = {"looks": 1.0, "rows": [0.3], "cols": [0.3]}
    Path("recipes").mkdir()
    for name, entry in catalogue.items():
        shared = {"decimate": 2, "keep_targets": True, "looks_scale": 0.7}
        shared = {key: value for key, value in shared.items() if key in entry["parameters"]}
        for kind, params in (("default", {}), ("shared", shared)):
            recipe = {"version": 1, "filter": name, "params": params, "speckle": speckle}
            Path(f"recipes/{name}-{kind}.json").write_text(json.dumps(recipe))


def main(with_pixels):
    noisy, truth = autotune.simulate("fields", size=128, correlation=0.3)
    np.save("scene.npy", noisy)
    np.save("truth.npy", truth)
    Path("study.toml").write_text(STUDY_FILE)
    Path("space.toml").write_text(SPACE_FILE)
    Path("otb.json").write_text('{"filter": "lee"}')
    reading = ["--domain", "intensity"]
    commands = [
        ["filters"],
        ["inspect", "scene.npy"],
        ["tune", "study.toml"],
        ["compare", "kept"],
        ["studies"],
        ["apply", "scene.npy", "out.npy", "--recipe", "autotune-workspace/kept/recipe.json"],
        ["score", "scene.npy", "out.npy", "--reference", "truth.npy", *reading],
        ["export", "otb.json", "--to", "otb"],
        ["export", "otb.json", "--to", "snap"],
        ["simulate", "simulated.npy", "--size", "64"],
        ["protocol", "--filter", "lee", "--replications", "2", "--situation", "0"],
    ]
    results = [(command[0], printed(*command)) for command in commands]
    catalogue = results[0][1]
    # Which filter wins may change, and with it the names of the winner's parameters.
    json_keys = [
        k for name, result in results for k in keys(result, name) if ".best.params." not in k
    ]
    surface = {
        "version": autotune.__version__,
        "python": list(python_arguments()),
        "options": list(command_options()),
        "json": json_keys,
        "defaults": [
            f"{name}.{key} = {parameter['default']!r}"
            for name, entry in catalogue.items()
            for key, parameter in entry["parameters"].items()
        ],
    }
    Path("surface.json").write_text(json.dumps(surface))
    if with_pixels:
        for name, images in other_inputs():
            autotune.tune(images, "boxcar", name=name, **SMALL)
        write_recipes(catalogue)
        for recipe in [*Path("recipes").iterdir(), *Path().glob("*/kept/**/recipe.json")]:
            output = recipe.with_suffix(".npy")
            autotune.apply("scene.npy", output, recipe=recipe, domain="intensity")


if __name__ == "__main__":
    main(with_pixels="--pixels" in sys.argv)
