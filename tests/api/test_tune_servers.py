import json
import os
import signal

import optuna
import pytest

import autotune
from autotune.study.storage import checked_storage_url, open_storage
from tests.cluster import dask_cluster  # noqa: F401
from tests.servers import MlflowServer, postgres
from tests.studies import assert_mirrored, mlflow_runs, small_image

PASSWORD = "hush-4711"


def assert_no_password(*folders, texts=()):
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    assert files
    assert not [path for path in files if PASSWORD.encode() in path.read_bytes()]
    assert not [text for text in texts if PASSWORD in text]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = MlflowServer(tmp_path_factory.mktemp("server"))
    try:
        server.start()
        yield server
    finally:
        server.stop()


@pytest.mark.slow
def test_logs_to_a_server_named_in_the_environment(server, cli, tmp_path):
    uri = f"http://ann:{PASSWORD}@127.0.0.1:{server.port}"
    arguments = ["tune", small_image(tmp_path), "--filter", "lee", "--trials", 3, "--json"]

    done = cli(*arguments, env={"MLFLOW_TRACKING_URI": uri})

    assert json.loads(done.stdout)["mlflow_link"].startswith(f"http://127.0.0.1:{server.port}/#/")
    assert_mirrored(tmp_path, "scene", 3, uri)
    assert not (tmp_path / "autotune-workspace/mlflow.db").exists()
    assert_no_password(tmp_path, server.folder, texts=[done.stdout, done.stderr])


@pytest.mark.slow
def test_outlives_its_server_warns_once_and_catches_up(server, tmp_path, caplog):
    uri = f"http://ann:{PASSWORD}@127.0.0.1:{server.port}"
    given = {"name": "outage", "tracking_uri": uri, "workspace": tmp_path / "w", "workers": 1}

    def stop_early(done, total, note):
        if done == 4:
            server.stop()

    found = autotune.tune(small_image(tmp_path), "lee", trials=10, progress=stop_early, **given)

    assert found.filters.lee.trials == 10
    assert (
        len([r for r in caplog.records if r.levelname == "WARNING" and "MLflow" in r.message]) == 1
    )
    assert_no_password(tmp_path, texts=[caplog.text, json.dumps(found)])

    def start_again(done, total, note):
        if done == 12:
            server.start()

    autotune.tune(small_image(tmp_path), "lee", trials=14, progress=start_again, **given)
    assert_mirrored(tmp_path, "outage", 14, uri)


@pytest.mark.slow
def test_keeps_its_record_in_postgres(tmp_path):
    image = small_image(tmp_path)
    with postgres(PASSWORD) as url:
        given = {"storage": url, "workers": 1}
        first = autotune.tune(image, "lee", trials=3, workspace=tmp_path / "a", **given)
        with open_storage(tmp_path, url, "scene"), pytest.raises(autotune.InputError, match="busy"):
            autotune.tune(image, "lee", trials=5, workspace=tmp_path / "b", **given)
        second = autotune.tune(image, "lee", trials=5, workspace=tmp_path / "b", **given)
        study = optuna.load_study(study_name="scene/lee", storage=checked_storage_url(url))
        assert [trial.state.name for trial in study.trials] == ["COMPLETE"] * 5
        assert study.trials[0].value == first.filters.lee.default_score
        with pytest.raises(autotune.InputError, match="cannot reach the storage") as refusal:
            autotune.tune(image, "lee", workspace=tmp_path / "a", storage=url.replace("@", "x@"))
    assert not (tmp_path / "a/scene/optuna.log").exists()
    assert_no_password(tmp_path, texts=[json.dumps([first, second]), str(refusal.value)])


@pytest.mark.slow
def test_a_cluster_scores_as_this_machine_does_though_a_worker_is_killed(dask_cluster, tmp_path):  # noqa: F811
    image, workspace = small_image(tmp_path), tmp_path / "w"
    victim = next(iter(dask_cluster.workers.values())).pid

    def kill_a_worker(done, total, note):
        if done == 5:
            os.kill(victim, signal.SIGKILL)

    given = {"trials": 20, "workspace": workspace}
    address = dask_cluster.scheduler_address
    remote = autotune.tune(
        image, "lee", name="far", scheduler=address, progress=kill_a_worker, **given
    )

    local = autotune.tune(image, "lee", name="near", workers=2, **given)
    assert_mirrored(workspace, "far", 20)
    far, near = (
        [r.data.metrics["score"] for r in mlflow_runs(workspace, n)[1]] for n in ("far", "near")
    )
    assert far == near
    assert remote.best == local.best
