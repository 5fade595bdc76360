import csv
import json
import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import autotune
from autotune.indices.error_db import error_db
from autotune.report.csv_file import write_csv
from autotune.report.preview import Filtered, FilteredPreview
from autotune.report.views import preview_views, structure
from autotune.speckle.model import SpeckleModel
from autotune.tuning.measuring.pictures import ratio_grey
from tests.browser import chromium
from tests.servers import free_port
from tests.studies import COMMAND, mlflow_runs

NAME = "</title><script>document.title='run'</script> it's"
SPECKLE = {"size": 256, "looks": 2, "correlation": 0.4}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    image = folder / "<img src=x onerror=alert(1)>.npy"
    np.save(image, autotune.simulate("fields", **SPECKLE)[0])
    found = autotune.tune(image, ["boxcar", "lee"], trials=10, name=NAME, workspace=folder / "w")
    image.unlink()
    return found


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_stands_alone_fits_and_shows_names_as_text(study, browser, width):
    browser.open(Path(study.report).as_uri(), width)

    assert (
        browser.evaluate(
            "[...document.querySelectorAll('p')].slice(0, 2).map(p => p.innerText).join(' ')"
        )
        == study.headline
    )
    assert len(study.headline) < 250
    assert browser.evaluate("document.title").startswith(NAME)
    assert "<img src=x onerror=alert(1)>.npy" in browser.evaluate("document.body.innerText")
    assert browser.evaluate("document.documentElement.scrollWidth") <= width
    images = browser.evaluate("[...document.images].map(i => [i.src.slice(0, 5), i.naturalWidth])")
    assert len(images) >= 12
    assert all(source == "data:" and natural > 0 for source, natural in images)
    shown = browser.evaluate("(i => [i.clientWidth, i.naturalWidth])(document.images[0])")
    assert shown[0] > min(width, 1056) - 60
    assert shown[1] == 256


@pytest.mark.slow
@pytest.mark.parametrize("job", ["tune", "compare"])
def test_a_notebook_shows_the_verdict_and_the_reports_table_and_pictures(
    study, browser, tmp_path, job
):
    result = study if job == "tune" else autotune.compare(NAME, workspace=study.workspace)
    table = "document.querySelector('.ranking').textContent"
    browser.open(Path(result.report).as_uri())
    reported = browser.evaluate(table)
    slider = browser.evaluate("[...document.querySelectorAll('.slider img')].map(i => i.src)")
    html = pickle.loads(pickle.dumps(result))._repr_html_()
    (tmp_path / "cell.html").write_text(f"<meta charset=utf-8>{html}", encoding="utf-8")

    browser.open((tmp_path / "cell.html").as_uri())

    text = browser.evaluate("document.body.innerText")
    assert result.headline in " ".join(text.split())
    assert browser.evaluate(table) == reported
    noisy, baseline, default, tuned = browser.evaluate("[...document.images].map(i => i.src)")
    assert [noisy, default, tuned] == slider
    assert baseline not in slider
    assert NAME in text
    assert browser.evaluate("document.scripts.length") == 0
    assert "base64" not in json.dumps(result)


@pytest.mark.slow
def test_a_notebook_shows_a_file_that_a_warning_names_as_text(tmp_path):
    image = tmp_path / "<b>_VV.npy"
    np.save(image, autotune.simulate("flat", size=96)[0])
    given = {"trials": 1, "crops": 1, "domain": "intensity", "workspace": tmp_path}
    html = autotune.tune(image, "boxcar", looks=40, **given)._repr_html_()
    assert "<b>" not in html
    assert "&lt;b&gt;_VV.npy" in html


@pytest.mark.slow
def test_the_slider_shows_any_filter_that_the_reader_picks(study, browser):
    browser.open(Path(study.report).as_uri())
    sources = "[...document.querySelectorAll('.slider img')].map(i => i.src)"
    first = browser.evaluate(sources)
    for control, value, event in (
        ("[type=range]", 100, "input"),
        ("#filter", list(study.filters)[1], "change"),
    ):
        act = f"(s => {{ s.value = '{value}'; s.dispatchEvent(new Event('{event}')) }})"
        browser.evaluate(f"{act}(document.querySelector('{control}'))")
    second = browser.evaluate(sources)
    assert first[0] == second[0]
    assert len({*first, *second}) == 5
    assert browser.evaluate("document.querySelectorAll('.pane')[2].clientWidth") == 0


def test_a_ratio_of_one_is_mid_grey_and_the_stretch_is_logarithmic():
    assert ratio_grey(np.float32([[0.5, 1, 2]]), 1).tolist() == [[96, 128, 159]]


def test_the_pictures_of_forty_filters_fit_the_page(rng):
    noisy = rng.exponential(size=(512, 512)).astype(np.float32)
    rough = Filtered(np.sqrt(noisy), 1.0)
    filtered = {str(n): {"default": rough, "tuned": rough} for n in range(40)}
    piece = FilteredPreview(noisy, SpeckleModel(1), None, filtered, rough)
    assert len(str(preview_views(piece))) < 7_300_000


@pytest.mark.slow
def test_the_ui_of_a_moved_workspace_shows_the_runs_and_a_ratio_image(study, browser, tmp_path):
    shutil.copytree(study.workspace, tmp_path / "moved")
    command = [*COMMAND, "ui", "--workspace", tmp_path / "moved", "--port", str(free_port())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            link = ui.stdout.readline().strip()
            browser.open(link)
            browser.wait_for("['boxcar', 'lee'].every(n => document.body.innerText.includes(n))")
            headers = (
                "[...document.querySelectorAll('[role=columnheader]')].map(h => h.innerText.trim())"
            )
            browser.wait_for(
                f"['baseline_gain', 'gain', 'searched_score'].every(n => {headers}.includes(n))"
            )
            run = mlflow_runs(tmp_path / "moved", NAME)[1][0].info.run_id
            browser.open(f"{link.partition('?')[0]}/{run}/artifacts/ratio.png")
            browser.wait_for("[...document.images].some(i => i.naturalWidth == 262)")
        finally:
            ui.terminate()
    assert ui.returncode == 0


@pytest.mark.slow
def test_compare_repeats_the_held_out_check_without_the_images(study, cli):
    found = json.loads(cli("compare", NAME, "--workspace", study.workspace, "--json").stdout)
    assert (found["best"], found["verdict"]) == (study.best, study.verdict)
    assert all(found["filters"][n]["decision"] == e.decision for n, e in study.filters.items())
    assert found["filters"][study.best.filter]["gain"] == study.filters[study.best.filter].gain


@pytest.mark.slow
def test_compare_on_another_image_measures_the_true_gain(study, tmp_path):
    noisy, truth = autotune.simulate("fields", seed=8, **SPECKLE)
    given = {"workspace": study.workspace, "csv": tmp_path / "t.csv"}

    found = autotune.compare(NAME, noisy, reference=truth, **given)

    entry, looks = found.filters.boxcar, study.speckle.looks
    tuned = error_db(autotune.despeckle(noisy, "boxcar", looks=looks, **entry.params), truth)
    default = error_db(autotune.despeckle(noisy, "boxcar"), truth)
    assert (entry.error_db, entry.default_error_db) == pytest.approx((tuned, default), rel=0.01)
    assert entry.gain == pytest.approx(1 - tuned / default, abs=0.01)
    with (tmp_path / "t.csv").open() as file:
        rows = {(row["filter"], row["setting"]): row for row in csv.DictReader(file)}
    assert float(rows["boxcar", "tuned"]["error_db"]) == entry.error_db
    with pytest.raises(autotune.InputError, match="overwrite=True"):
        autotune.compare(NAME, **given)


@pytest.mark.slow
def test_compare_names_the_studies_that_exist(study):
    with pytest.raises(autotune.InputError, match=r"unknown study 'other'.*script"):
        autotune.compare("other", workspace=study.workspace)


def test_the_structure_map_is_in_standard_deviations_of_the_speckle():
    speckle, _ = autotune.simulate("flat", looks=2, correlation=0.5)
    deviations = structure(speckle, SpeckleModel.from_lag_one(2, 0.5, 0.5))
    assert (deviations.mean(), deviations.std()) == pytest.approx((0, 1), abs=0.06)


def test_text_in_a_table_never_becomes_a_formula(tmp_path):
    write_csv(tmp_path / "t.csv", ["a"], [["=1+1"], [" @x"], [-1.5], ["plain"]])
    assert (tmp_path / "t.csv").read_text().split("\n") == [
        "a",
        "'=1+1",
        "' @x",
        "-1.5",
        "plain",
        "",
    ]
