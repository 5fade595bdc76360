import shlex
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

from autotune import InputError, export
from tests.filters.camera import despeckled
from tests.filters.literal import speckled

needs_orfeo = pytest.mark.skipif(
    not shutil.which("otbcli_Despeckle"), reason="Orfeo ToolBox (Debian's otb-bin) is not installed"
)


def run_in_orfeo(recipe, image, source="in.tif", target="out.tif"):
    """Run the exported command through a shell, as a user would."""
    folder, (rows, cols) = recipe.parent, image.shape
    grid = {"height": rows, "width": cols, "transform": rasterio.Affine(10, 0, 0, 0, -10, 0)}
    with rasterio.open(folder / source, "w", "GTiff", count=1, dtype="float32", **grid) as file:
        file.write(image, 1)
    command = export(recipe, to="otb", input=source, output=target).command
    subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
    with rasterio.open(folder / target) as file:
        return file.read(1)


@pytest.mark.slow
@needs_orfeo
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("lee", {"window": 7, "looks_scale": 0.63}),
        ("lee", {"window": 21}),
        ("kuan", {"window": 5, "looks_scale": 0.8}),
        ("gamma-map", {"window": 7, "looks_scale": 0.7}),
        ("frost", {"window": 9, "damping": 1.7}),
        ("frost", {"window": 3, "damping": 0.1}),
    ],
)
def test_orfeo_gives_our_result_borders_included(recipe, name, params):
    image = speckled((70, 90), 4.4, 0, holes=False) * 0.05
    image[30, 30], image[50, 60] = 0, 5e4
    params = {**params, "border": "replicate"}
    theirs = run_in_orfeo(recipe(name, **params), image)
    assert_allclose(despeckled(name, image, 4.4, **params), theirs, rtol=1e-4)


@needs_orfeo
def test_a_plain_recipe_differs_only_at_the_border_and_odd_names_work(recipe):
    image = speckled((30, 40), 4.4, 0, holes=False)
    theirs = run_in_orfeo(recipe("lee", window=7), image, "-côte d'or.tif", "a $b; c.tif")
    same = np.isclose(despeckled("lee", image, 4.4), theirs, rtol=1e-4)
    assert same[3:-3, 3:-3].all()
    assert not same.all()


def test_the_command(recipe):
    result = export(recipe("Gamma_MAP", window=9, looks_scale=0.5, border="replicate"), to="otb")
    assert result.command == (
        "otbcli_Despeckle -in input.tif -out output.tif float "
        "-filter gammamap -filter.gammamap.rad 4 -filter.gammamap.nblooks 2.2"
    )
    assert len(result.warnings) == 1
    assert "linear intensity" in result.warnings[0]


def test_file_names_are_quoted(recipe):
    name = 'it\'s "$HOME" `x` & y.tif'
    result = export(recipe("lee"), to="otb", input=name)
    assert shlex.split(result.command) == result.arguments
    assert result.arguments[2] == name


def test_a_different_border_is_a_warning(recipe):
    assert "within 3 px of the image's border" in export(recipe("lee"), to="otb").warnings[0]


@pytest.mark.parametrize(
    ("name", "params", "reason"),
    [
        ("fans", {}, "no filter 'fans', only lee, kuan"),
        ("my-own", {}, "no filter 'my-own'"),
        ("lee", {"decimate": 2}, "decimate=2"),
        ("lee", {"keep_targets": True}, "keep_targets=true"),
        ("frost", {"distance": "chessboard"}, "distance=euclidean"),
    ],
)
def test_refusals(recipe, name, params, reason):
    with pytest.raises(InputError, match=f"{reason}.*for_tool='otb'"):
        export(recipe(name, **params), to="otb")
