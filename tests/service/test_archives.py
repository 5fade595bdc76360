import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import autotune
from autotune.tracking.store import Tracking
from tests.cluster import dask_cluster  # noqa: F401
from tests.io.files import read, write
from tests.multitemporal.stacks import TRUTH, cube_of, dates_of, write_dates
from tests.studies import COMMAND, artifact_folder

DATES = dates_of(TRUTH, 5)


@pytest.fixture
def folder(tmp_path):
    return write_dates(tmp_path / "in", DATES)


def resumed(folder, **options):
    options = {"filter": "lee", "resume": True} | options
    return autotune.apply(folder, f"{folder.with_name('out')}/", **options)


def assert_as_unbroken(folder, **options):
    plain = autotune.apply(folder, f"{folder.with_name('plain')}/", filter="lee", **options)
    names = [Path(image.output).name for image in plain.images]
    assert sorted(path.name for path in folder.with_name("out").iterdir()) == names
    for image, name in zip(plain.images, names, strict=True):
        assert_array_equal(read(folder.with_name("out") / name), read(image.output))


@pytest.mark.slow
def test_only_what_is_missing_or_out_of_date_is_made_again(folder):
    first = resumed(folder, resume=False)
    assert (len(resumed(folder).skipped), resumed(folder).images) == (5, [])

    inputs = sorted(folder.iterdir())
    Path(first.images[0].output).unlink()
    os.utime(inputs[3], (1, 1))
    assert [image.image for image in resumed(folder).images] == [str(inputs[0]), str(inputs[3])]
    assert_as_unbroken(folder)
    for change in ({"params": {"window": 5}}, {"looks": 3}, {"cog": True}):
        assert len(resumed(folder, **change).images) == 5


def test_a_sidecar_that_changes_the_input_counts_and_so_does_an_output_that_was_cut(folder):
    first, second, third, *_ = resumed(folder).images
    band = '<PAMDataset><PAMRasterBand band="1">{}</PAMRasterBand></PAMDataset>'.format
    Path(f"{first.image}.aux.xml").write_text(band("<NoDataValue>5</NoDataValue>"))
    Path(f"{second.image}.aux.xml").write_text(band('<Metadata><MDI key="A">1</MDI></Metadata>'))
    os.truncate(third.output, 20_000)
    assert [image.image for image in resumed(folder).images] == [first.image, third.image]


def test_the_output_of_another_scene_of_the_same_name_is_not_replaced(tmp_path):
    first, second = (write_dates(tmp_path / f"y{at}", DATES[at : at + 1]) for at in (0, 1))
    kept = read(output := resumed(first).images[0].output)
    assert "overwrite=True" in resumed(second).failed[0].error
    assert_array_equal(read(output), kept)


def test_a_scene_whose_link_is_broken_is_a_failure(folder):
    (folder / "lost_VV.tif").symlink_to(folder / "gone")
    found = resumed(folder)
    assert (len(found.images), len(found.failed)) == (5, 1)
    assert "lost_VV.tif: there is no such file" in found.failed[0].error


def test_an_input_that_is_refused_whole_is_one_failure(folder):
    (matrix := folder.with_name("matrix")).mkdir()
    for term in ("C11", "C12_real", "C22"):
        write(matrix / f"{term}.tif", DATES[0])
    found = autotune.apply([folder, matrix], folder.with_name("out"), filter="lee", resume=True)
    assert (len(found.images), len(found.failed)) == (5, 1)
    assert "lacks C12_imag" in found.failed[0].error


@pytest.mark.slow
def test_bad_input_on_a_worker_is_bad_input_here(folder, dask_cluster):  # noqa: F811
    os.truncate(next(folder.iterdir()), 30_000)
    with pytest.raises(autotune.InputError, match="truncated"):
        resumed(folder, resume=False, scheduler=dask_cluster.scheduler_address)


def test_a_folder_of_one_scene_goes_to_a_folder(tmp_path):
    folder = write_dates(tmp_path / "in", DATES[:1])
    [image] = autotune.apply(folder, tmp_path / "out", filter="lee").images
    assert Path(image.output).parent == tmp_path / "out"


def test_arrays_and_cubes_resume_too(tmp_path):
    (tmp_path / "in").mkdir()
    np.save(tmp_path / "in/a.npy", DATES[0])
    cube_of(VV=DATES[:2]).to_netcdf(tmp_path / "in/b.nc", engine="h5netcdf")
    cube_of(VV=DATES[2:]).to_zarr(tmp_path / "in/c.zarr", zarr_format=2)
    assert len(resumed(tmp_path / "in", looks=4).images) == 3
    assert len(resumed(tmp_path / "in", looks=4).skipped) == 3
    assert_array_equal(
        np.load(tmp_path / "out/a.npy"), autotune.despeckle(DATES[0], "lee", looks=4)
    )


@pytest.mark.parametrize("suffix", [".img", ".h5", ".mat"])
def test_a_lone_output_of_any_format_resumes(folder, suffix):
    job = next(folder.iterdir()), folder.with_name(f"one{suffix}")
    assert [len(autotune.apply(*job, filter="lee", resume=True).skipped) for _ in "ab"] == [0, 1]


@pytest.mark.slow
def test_mixed_dates_are_made_again_when_any_of_them_changes(folder):
    Path(resumed(folder, together="dates").images[2].output).unlink()
    assert len(resumed(folder, together="dates").images) == 1
    assert_as_unbroken(folder, together="dates")
    os.utime(next(folder.iterdir()), (1, 1))
    assert len(resumed(folder, together="dates").images) == 5


@pytest.mark.slow
@pytest.mark.parametrize("on_cluster", [False, True])
def test_scenes_that_fail_are_reported_and_the_others_go_on(folder, cli, request, on_cluster):
    empty, cut, foreign, *_ = sorted(folder.iterdir())
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:30_000])
    (folder.with_name("out")).mkdir()
    write(mine := folder.with_name("out") / foreign.name, DATES[0])
    flags = ["--filter=lee", "--resume", "--json"]
    if on_cluster:
        flags.append(f"--scheduler={request.getfixturevalue('dask_cluster').scheduler_address}")

    found = json.loads(cli("apply", "in", "out", *flags, expect=1).stdout)

    errors = {each["image"][3:]: each["error"] for each in found["failed"]}
    assert "empty" in errors[empty.name]
    assert "truncated" in errors[cut.name]
    assert "--overwrite" in errors[foreign.name]
    assert (len(found["images"]), found["by_workers"]) == (2, on_cluster)
    assert_array_equal(read(mine), DATES[0])


@pytest.mark.slow
def test_workers_write_what_one_process_would(folder, dask_cluster, monkeypatch):  # noqa: F811
    write_dates(folder, dates_of(TRUTH / 4, 5, first_seed=9), "VH")
    seen, options = [], {"scheduler": dask_cluster.scheduler_address, "together": "polarisations"}
    found = resumed(folder, resume=False, progress=lambda *step: seen.append(step[:2]), **options)
    assert found.by_workers
    assert seen == [(100 * done, 1000) for done in range(1, 11)]
    assert_as_unbroken(folder, together="polarisations")

    monkeypatch.setattr("autotune.engine.files.running.can_be_reached", lambda *_: False)
    assert not resumed(folder, resume=False, overwrite=True, **options).by_workers
    assert_as_unbroken(folder, together="polarisations", overwrite=True)


@pytest.mark.slow
def test_workers_that_see_other_files_cannot_reach_them(folder, dask_cluster):  # noqa: F811
    from distributed import Client

    from autotune.engine.files.on_workers import _seen

    with Client(dask_cluster.scheduler_address) as client:
        seen = client.run(_seen, folder, [folder / "absent.tif"], [])
    assert set(seen.values()) == {None} != {_seen(folder, [], [])[0]}


@pytest.mark.slow
def test_a_job_that_is_killed_ends_as_an_unbroken_one(tmp_path, dask_cluster):  # noqa: F811
    folder = write_dates(tmp_path / "in", dates_of(TRUTH, 16))
    flags = ["--filter=lee", "--resume", f"--scheduler={dask_cluster.scheduler_address}"]
    with subprocess.Popen([*COMMAND, "apply", "in", "out", *flags], cwd=tmp_path) as driver:
        while not list(tmp_path.glob("out/*.tif")):
            assert driver.poll() is None
            time.sleep(0.005)
        driver.send_signal(signal.SIGKILL)
    found = resumed(folder, scheduler=dask_cluster.scheduler_address)
    assert found.skipped
    assert not found.failed
    assert_as_unbroken(folder)


def test_the_job_shows_in_mlflow_how_far_each_scene_is_from_the_recipe(tmp_path):
    scenes = [*dates_of(TRUTH, 2), *dates_of(TRUTH, 1, looks=12)]
    folder = write_dates(tmp_path / "in", scenes, corners=[(0, 900 * at) for at in range(3)])
    (tmp_path / "r.json").write_text('{"filter": "lee", "speckle": {"looks": 4}}')
    found = resumed(folder, filter=None, recipe=tmp_path / "r.json", workspace=tmp_path / "w")

    client = Tracking(tmp_path / "w", "").client()
    run = client.get_run(found.run_id)
    looks = sorted(client.get_metric_history(found.run_id, "VV/looks"), key=lambda m: m.step)
    assert [point.value for point in looks] == pytest.approx([4, 4, 12], rel=0.3)
    assert (run.info.status, run.data.metrics["written"]) == ("FINISHED", 3)
    assert run.data.metrics["VV/recipe_looks"] == 4
    table = json.loads((artifact_folder(run) / "scenes.json").read_text())
    warnings = [row[table["columns"].index("warnings")] for row in table["data"]]
    assert ["unlike the one that the recipe" in text for text in warnings] == [False, False, True]
    assert resumed(folder).run_id is None
