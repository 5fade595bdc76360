import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pandas
import pytest
import rasterio
import requests
from numpy.testing import assert_array_equal

import autotune
from autotune import InputError, served
from autotune.tracking.settings import SETTINGS, our_settings
from autotune.tracking.store import Tracking
from autotune.tracking.ui import serving
from tests.browser import chromium
from tests.io.files import read, write
from tests.servers import MlflowServer, free_port
from tests.studies import mlflow_runs

NOISY = autotune.simulate("fields", size=128, looks=2)[0]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return tmp_path_factory.mktemp("registry")


@pytest.fixture(scope="module")
def study(workspace):
    return autotune.tune(NOISY, ["lee", "boxcar"], trials=5, register="s1", workspace=workspace)


def applied(folder, recipe, **store):
    write(folder / "a.tif", NOISY)
    autotune.apply(folder / "a.tif", folder / "o.tif", recipe=recipe, overwrite=True, **store)
    with rasterio.open(folder / "o.tif") as file:
        return file.read(1), file.tags().get("AUTOTUNE_MODEL")


@pytest.mark.slow
def test_a_version_is_linked_to_the_run_that_won_with_its_figures_and_speckle(study, workspace):
    version = Tracking(workspace, "").client().get_model_version("s1", 1)
    [winner] = (r for r in mlflow_runs(workspace, "study")[0] if r.data.tags["winner"] == "true")
    assert (study.registered.uri, version.run_id) == ("models:/s1/1", winner.info.run_id)
    assert float(version.tags["looks"]) == study.speckle.looks
    assert float(version.tags["baseline_gain"]) == pytest.approx(study.baseline.gain, rel=1e-3)
    assert not list(workspace.rglob("*.pkl"))


@pytest.mark.slow
def test_a_finished_study_is_only_registered(study, workspace):
    before = Path(study.recipe).read_text()
    again = autotune.tune(NOISY, register="again", workspace=workspace)
    assert {name: own.trials for name, own in again.filters.items()} == {"lee": 5, "boxcar": 5}
    assert (again.registered.uri, Path(again.recipe).read_text()) == ("models:/again/1", before)


@pytest.mark.slow
def test_a_version_or_an_alias_serves_wherever_a_recipe_does(study, workspace, tmp_path, cli):
    Tracking(workspace, "").client().set_registered_model_alias("s1", "production", 1)
    expected, store = applied(tmp_path, study.recipe)[0], {"workspace": workspace}
    for uri in ("models:/s1/1", "models:/s1@production", "models:/s1/latest"):
        pixels, tag = applied(tmp_path, uri, **store)
        assert_array_equal(pixels, expected)
        assert tag == "models:/s1/1"
    assert_array_equal(autotune.despeckle(NOISY, recipe=uri, **store), expected)
    autotune.tune(NOISY, "lee", trials=1, name="plain", register="plain", **store)
    assert autotune.compare("study", baseline=uri, **store).baseline.recipe == "models:/s1/1"
    assert (
        "otbcli" in cli("export", "models:/plain/1", "--to=otb", f"--workspace={workspace}").stdout
    )
    autotune.apply(tmp_path / "o.tif", tmp_path / "twice.tif", filter="boxcar")
    with rasterio.open(tmp_path / "twice.tif") as file:
        assert "AUTOTUNE_MODEL" not in file.tags()


@pytest.mark.slow
def test_a_workspace_that_was_copied_keeps_its_registry(study, workspace, tmp_path):
    copy = shutil.copytree(workspace, tmp_path / "copy")
    for recipe in copy.glob("artifacts/**/data/recipe.json"):
        recipe.write_text('{"filter": "none"}')
    assert_array_equal(
        applied(tmp_path, "models:/s1/1", workspace=copy)[0].round(3), NOISY.round(3)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("models:/s1/9", "there is no models:/s1/9"),
        ("models:/s1@staging", "there is no models:/s1@staging"),
        ("models:/other/1", "there is no models:/other/1"),
        ("models:/s1", "write models:/NAME/3"),
    ],
)
def test_a_version_that_is_not_there_is_named(study, workspace, tmp_path, uri, words):
    with pytest.raises(InputError, match=words):
        applied(tmp_path, uri, workspace=workspace)


def test_a_bad_name_and_a_missing_registry_are_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="register= takes a name"):
        autotune.tune(NOISY, register="a/b", workspace=tmp_path / "w")
    with pytest.raises(InputError, match="needs a registry"):
        applied(tmp_path, "models:/s1/1", workspace=tmp_path / "w")
    assert not (tmp_path / "w").exists()


@pytest.mark.slow
def test_pyfunc_gives_the_pixels_of_apply_and_refuses_what_is_too_large(study, workspace, tmp_path):
    place = Tracking(workspace, "").client().get_model_version_download_uri("s1", 1)
    with our_settings():
        import mlflow

        model = mlflow.pyfunc.load_model(place)
        assert_array_equal(model.predict(NOISY), applied(tmp_path, study.recipe)[0])
        decibels = model.predict(10 * np.log10(NOISY, dtype=float), {"domain": "db"})
        assert 10 ** (decibels / 10) == pytest.approx(model.predict(NOISY), rel=1e-3)
        with pytest.raises(mlflow.MlflowException, match="the limit for a request"):
            model.predict(np.broadcast_to(np.float32(1), (5000, 5000)))


@pytest.mark.slow
def test_a_served_model_answers_and_explains_a_bad_request(study, workspace, tmp_path):
    port, uri = free_port(), Tracking(workspace, "").uri
    command = [sys.executable, "-m", "mlflow", "models", "serve", "-m", "models:/s1/1"]
    command += ["--env-manager=local", "--host=127.0.0.1", f"--port={port}"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | SETTINGS | {"MLFLOW_TRACKING_URI": uri, "PATH": path}

    def post(body):
        return requests.post(f"http://127.0.0.1:{port}/invocations", json=body, timeout=60)

    def post_csv(text):
        url = f"http://127.0.0.1:{port}/invocations"
        return requests.post(url, text, headers={"Content-Type": "text/csv"}, timeout=60)

    with subprocess.Popen(command, env=environment, cwd=tmp_path, process_group=0) as server:
        try:
            answer = None
            while answer is None and server.poll() is None:
                time.sleep(0.2)
                with suppress(requests.ConnectionError):
                    answer = post({"inputs": NOISY.tolist()})
            assert_array_equal(answer.json()["predictions"], applied(tmp_path, study.recipe)[0])
            holed = [[None, *row[1:]] for row in NOISY.tolist()]
            assert np.isnan(json.loads(post({"inputs": holed}).text)["predictions"])[:, 0].all()
            for body, words in (
                ({"inputs": [1, 2, 3]}, "rows of numbers"),
                ({"inputs": [["a", "b"]]}, "rows of numbers"),
                ({"inputs": NOISY.tolist(), "params": {"domain": "watts"}}, "unknown domain"),
            ):
                refusal = post(body)
                assert (refusal.status_code, words in refusal.json()["message"]) == (400, True)
            rows = "\n".join(",".join(map(repr, row)) for row in NOISY.tolist())
            header = ",".join(map(str, range(NOISY.shape[1])))
            assert post_csv(f"{header}\n{rows}").json() == answer.json()
            refusal = post_csv(rows)
            assert (refusal.status_code, "first line of a CSV" in refusal.text) == (400, True)
        finally:
            os.killpg(server.pid, signal.SIGKILL)
    assert (
        Tracking(workspace, "")
        .client()
        .search_runs(
            [e.experiment_id for e in Tracking(workspace, "").client().search_experiments()],
            "params.output LIKE '%filtered.npy'",
        )
        == []
    )


@pytest.mark.parametrize("first_line", ["0.5,0.5", "-12,1e-3", ",", "NaN,nan", "1,0", ",0"])
def test_a_csv_whose_first_line_is_no_header_is_refused(tmp_path, first_line):
    table = pandas.read_csv(io.StringIO(f"{first_line}\n1,2\n3,4"))
    with our_settings(), pytest.raises(Exception, match="first line of a CSV"):
        served._load_pyfunc(tmp_path / "recipe.json").predict(table)


@pytest.mark.slow
@pytest.mark.parametrize("name", [int, str, "column {}".format])
def test_a_table_with_a_header_keeps_every_row(study, name):
    model = served._load_pyfunc(study.recipe)
    with our_settings():
        table = pandas.DataFrame(NOISY).rename(columns=name)
        assert_array_equal(model.predict(table), model.predict(NOISY))


@pytest.mark.slow
def test_a_model_installs_our_code_from_its_own_files(study, workspace, tmp_path):
    version = Tracking(workspace, "").client().get_model_version("s1", 1)
    model = Path(url2pathname(urlsplit(version.source).path))
    [ours] = [line for line in (model / "requirements.txt").read_text().split() if "auto" in line]
    for name in ("conda.yaml", "python_env.yaml"):
        assert "autotune" not in (model / name).read_text().replace(ours, "")

    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"]
    subprocess.run([*pip, "--target", tmp_path, ours], cwd=model, check=True, capture_output=True)

    [installed] = metadata.distributions(path=[str(tmp_path)])
    project = tomllib.loads((Path(autotune.__file__).parents[1] / "pyproject.toml").read_text())
    assert installed.requires == project["project"]["dependencies"]
    assert (tmp_path / "autotune/served.py").read_bytes() == Path(served.__file__).read_bytes()
    assert {".onnx", ".npz", ".toml"} <= {file.suffix for file in installed.files}
    assert not any("__pycache__" in file.parts for file in installed.files)


@pytest.mark.slow
def test_a_team_server_registers_and_gives_back_a_recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    server = MlflowServer(tmp_path)
    server.start()
    try:
        store = {"tracking_uri": f"http://127.0.0.1:{server.port}"}
        found = autotune.tune(NOISY, "lee", trials=3, register="team", workspace="w", **store)
        written = autotune.apply(NOISY, "o.tif", recipe="models:/team/1", **store)
    finally:
        server.stop()
    assert_array_equal(read(written.output), applied(tmp_path, found.recipe)[0])
    assert written.run_id
    assert not Path("autotune-workspace").exists()


@pytest.mark.slow
def test_the_ui_shows_the_version(study, workspace):
    with serving(Tracking.local(workspace), None, None) as (link, _), chromium() as browser:
        browser.open(f"{link}#/models/s1/versions/1")
        browser.wait_for("document.body.innerText.includes('baseline_gain')")
        text = browser.wait_for(
            "document.body.innerText.includes('Source Run') && document.body.innerText"
        )
    assert "SNAP's default" in text
