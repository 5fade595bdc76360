import csv
import json
import socket
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, stats

import autotune
from autotune.indices.classical.lee_protocol import protocol_measures
from autotune.speckle.strips import FLAT, SITUATIONS, strips_and_points
from autotune.tracking.store import Tracking


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return tmp_path_factory.mktemp("workspace")


def write_recipe(path, **content):
    path.write_text(json.dumps(content))
    return path


def test_the_phantom_has_strips_and_points_of_each_width():
    labels, _ = ndimage.label(strips_and_points())
    shapes = [labels[box].shape for box in ndimage.find_objects(labels)]
    widths = range(1, 14, 2)
    assert sorted(shapes) == sorted([(128, w) for w in widths] + [(w, w) for w in widths])
    assert not labels[FLAT].any()


@pytest.mark.parametrize(
    ("number", "alpha", "gamma"),
    [(1, -2, 230), (2, -2, 50), (3, -4, 690), (4, -4, 150), (5, -10, 2070), (6, -10, 450)],
)
def test_backgrounds_follow_the_papers_table(rng, number, alpha, gamma):
    background = SITUATIONS[number].draw_backscatter(rng)[FLAT].ravel()
    assert stats.kstest(background, stats.invgamma(-alpha, scale=gamma).cdf).pvalue > 0.001


def test_measures_of_a_blurred_phantom_by_hand():
    phantom, step = SITUATIONS[0].means(), 920 - 230
    assert protocol_measures(phantom, phantom)[1:] == (0, 0, 0)
    assert protocol_measures(phantom + 100, phantom)[1:] == (0, 0, 0)
    blurred = ndimage.uniform_filter(phantom, 3)
    assert protocol_measures(blurred, phantom)[1:] == pytest.approx(
        (2 * step, 2 * step / 9, 0), abs=0.01
    )


def test_edge_variance_is_the_difference_across_the_edge(rng):
    phantom = SITUATIONS[0].means()
    noisy = phantom * rng.gamma(100, 0.01, phantom.shape).astype(np.float32)
    assert protocol_measures(noisy, phantom)[3] == pytest.approx((920**2 - 230**2) / 100, rel=0.15)


@pytest.mark.slow
def test_filters_and_recipes_side_by_side(workspace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = write_recipe(Path("=$\\x$.json"), filter="boxcar", params={"window": 3})
    result = autotune.protocol(
        [lambda image: image], recipes=recipe, replications=3, looks=2, workspace=workspace
    )
    untouched, boxcar = result.filters.values()
    assert list(boxcar.situations) == list("0123456")
    assert untouched.situations["0"].enl == pytest.approx(2, rel=0.05)
    assert boxcar.situations["0"].enl == pytest.approx(18, rel=0.1)
    assert boxcar.situations["0"].line_contrast > 5 * untouched.situations["0"].line_contrast

    with Path(result.csv).open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2 * 7 * 3
    last = [float(row["edge_gradient"]) for row in rows[-3:]]
    assert np.median(last) == boxcar.situations["6"].edge_gradient
    with Image.open(result.plot) as picture:
        assert picture.format == "PNG"

    client = Tracking(workspace).client()
    files = {file.path for file in client.list_artifacts(result.run_id)}
    assert files == {"protocol.csv", "protocol.png"}
    (child,) = client.search_runs(
        [client.get_run(result.run_id).info.experiment_id], "params.window = '3'"
    )
    assert child.data.metrics["enl_0"] == boxcar.situations["0"].enl


@pytest.mark.slow
def test_figures_depend_on_the_seed_alone(workspace, monkeypatch):
    monkeypatch.setattr("autotune.api.protocol.box_plots", lambda *unused: b"")

    def medians(filters, **options):
        result = autotune.protocol(filters, replications=2, workspace=workspace, **options)
        return result.filters["lee"].situations["4"]

    expected = medians("lee", situations=4, workers=1)
    assert medians(["boxcar", "lee", "lee"], situations=[0, 4], workers=2) == expected
    assert medians("lee", situations=4, seed=1) != expected


def test_a_silent_server_loses_no_result(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"http://127.0.0.1:{closed.getsockname()[1]}"
        result = autotune.protocol(
            "lee", situations=0, replications=1, workspace=tmp_path, tracking_uri=uri
        )
    assert result.run_id is None
    assert "cannot log to MLflow" in result.warnings[0]
    assert Path(result.csv).exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filters": "lea"}, "Did you mean 'lee'"),
        ({"situations": 7}, "from 0 to 6"),
        ({"replications": 0}, "replications"),
        ({"workers": 0}, "workers"),
        ({"seed": -1}, "seed"),
        ({"looks": 0}, "looks"),
        ({"recipes": "absent.json"}, "absent.json"),
        ({"name": " "}, "name"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(autotune.InputError, match=message):
        autotune.protocol(**{"filters": "lee", **options}, workspace=tmp_path / "new")
    assert not (tmp_path / "new").exists()


@pytest.mark.slow
def test_the_command_draws_a_recipes_own_speckle(cli, tmp_path, workspace):
    write_recipe(tmp_path / "tuned.json", filter="lee", speckle={"looks": 4.4, "rows": [0.5]})
    done = cli(
        *("protocol", "--filter", "lee", "--recipe", "tuned.json", "--situation", 0),
        *("--replications", 2, "--workspace", workspace),
    )
    assert "4.4 looks and a correlation of 0.50" in done.stdout
    assert "lee (tuned.json)" in done.stdout
