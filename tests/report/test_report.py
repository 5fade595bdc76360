import csv
import json
import pickle
import shutil
import subprocess
from functools import partial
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
    assert len(study.headline) < 300
    assert browser.evaluate("document.title").startswith(NAME)
    assert "<img src=x onerror=alert(1)>.npy" in browser.evaluate("document.body.innerText")
    assert browser.evaluate("document.documentElement.scrollWidth") <= width
    images = browser.evaluate("[...document.images].map(i => [i.src.slice(0, 5), i.naturalWidth])")
    assert len(images) >= 12
    assert all(source == "data:" and natural > 0 for source, natural in images)
    shown = browser.evaluate("(i => [i.clientWidth, i.naturalWidth])(document.images[0])")
    assert shown[0] > width / (5 if width > 700 else 2.5)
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
    pictures = "document.querySelector('.gallery').querySelectorAll('figcaption + .frame img')"
    shown = browser.evaluate(f"[...{pictures}].map(i => i.src)")
    html = pickle.loads(pickle.dumps(result))._repr_html_()
    (tmp_path / "cell.html").write_text(f"<meta charset=utf-8>{html}", encoding="utf-8")

    browser.open((tmp_path / "cell.html").as_uri())

    text = browser.evaluate("document.body.innerText")
    assert result.headline in " ".join(text.split())
    assert browser.evaluate(table) == reported
    assert browser.evaluate("[...document.images].map(i => i.src)") == shown
    assert len(set(shown)) == 4
    assert ("Comparison of study" in text) == (job == "compare")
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
def test_every_setting_has_a_ratio_image_and_no_picture_stands_twice(study, browser):
    browser.open(Path(study.report).as_uri())
    pictures = browser.evaluate(
        "[...document.querySelectorAll('.frame img')].map(i => [i.alt, i.src])"
    )
    ratios = " ".join(alt for alt, _ in pictures if alt.startswith("ratio image of"))
    for name in ("baseline", "boxcar, default", "lee, tuned", "lowest M", "lowest alpha-beta"):
        assert name in ratios
    assert len({source for _, source in pictures}) == len(pictures)


def views_of(browser):
    """The distinct (left, top, width) of the pixels that the preview's pictures show."""
    frames = "[...document.querySelector('.viewer').querySelectorAll('.gallery .frame')]"
    boxes = "frame => [frame, frame.firstChild].map(part => part.getBoundingClientRect())"
    return {
        tuple(
            round(256 * length / picture["width"])
            for length in (frame["x"] - picture["x"], frame["y"] - picture["y"], frame["width"])
        )
        for frame, picture in browser.evaluate(f"{frames}.map({boxes})")
    }


def first_picture(browser, study, width=1400):
    """Its centre and its side, on the screen."""
    browser.open("about:blank")
    browser.open(Path(study.report).as_uri(), width, 2000)
    box = browser.evaluate("document.querySelector('.frame').getBoundingClientRect()")
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, box["width"]


@pytest.mark.slow
def test_the_mouse_and_the_keys_move_all_pictures_down_to_single_pixels(study, browser):
    x, y, side = first_picture(browser, study)
    mouse = partial(browser.devtools, "Input.dispatchMouseEvent", y=y)
    mouse(type="mouseWheel", x=x, deltaX=0, deltaY=-200)
    browser.wait_for("document.querySelector('.zoomed') != null")
    assert views_of(browser) == {(64, 64, 128)}
    for kind, at in (("Pressed", x), ("Moved", x - side / 4), ("Released", x - side / 4)):
        mouse(type=f"mouse{kind}", x=at, button="left", clickCount=1)
    assert views_of(browser) == {(96, 64, 128)}
    for keys, view in (
        (["ArrowDown"], (96, 80, 128)),
        ("+" * 9, (156, 140, 8)),
        ("0", (0, 0, 256)),
    ):
        for key in keys:
            browser.devtools("Input.dispatchKeyEvent", type="keyDown", key=key)
        assert views_of(browser) == {view}


@pytest.mark.slow
def test_a_pinch_zooms_all_pictures(study, browser):
    x, y, _ = first_picture(browser, study, 390)
    for kind, reaches in (("Start", [-20, 20]), ("Move", [-40, 40]), ("End", [])):
        points = [{"x": x + reach, "y": y, "id": at} for at, reach in enumerate(reaches)]
        browser.devtools("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=points)
    browser.wait_for("document.querySelector('output').textContent.startsWith('128')")
    assert views_of(browser) == {(64, 64, 128)}


@pytest.mark.slow
def test_the_slider_shows_any_two_pictures_that_the_reader_picks(study, browser):
    browser.open(Path(study.report).as_uri())
    shown = "[...document.querySelectorAll('.slider img')].map(i => i.alt)"
    browser.evaluate("document.querySelector('.slider summary').click()")
    browser.wait_for(f"{shown}.length")
    assert browser.evaluate(shown) == ["noisy", f"{study.best.filter}, tuned"]
    pick = "s => { s.value = 'baseline'; s.dispatchEvent(new Event('change', {bubbles: true})) }"
    browser.evaluate(f"({pick})(document.querySelector('.slider select'))")
    assert browser.evaluate(shown)[0] == "baseline"


@pytest.mark.slow
@pytest.mark.parametrize(("media", "width"), [("print", 703), ("screen", 360)])
def test_no_figure_is_cut_off_on_a4_or_on_a_phone(study, browser, media, width):
    browser.devtools("Emulation.setEmulatedMedia", media=media)
    try:
        browser.open(Path(study.report).as_uri(), width)
        cells = "[...document.querySelectorAll('td, th, pre, figure')]"
        assert max(browser.evaluate(f"{cells}.map(c => c.getBoundingClientRect().right)")) <= width
    finally:
        browser.devtools("Emulation.setEmulatedMedia", media="")


@pytest.mark.slow
def test_every_gain_in_the_page_and_the_csv_follows_from_the_errors_beside_it(study, browser):
    browser.open(Path(study.report).as_uri())
    rows = "[...document.querySelectorAll('.ranking tbody tr:first-child')]"
    cells = browser.evaluate(f"{rows}.map(row => [...row.cells].slice(0, 4).map(c => c.innerText))")
    errors = {name: float(error) for name, error, *_ in cells}
    gains = [
        (float(gain.split()[0]), 100 * (1 - errors[name] / errors[other]))
        for name, _, *printed in cells
        for gain, other in zip(printed, ("baseline", name.replace("tuned", "default")), strict=True)
        if gain
    ]
    assert len(gains) >= 3
    assert all(printed == pytest.approx(worked_out, abs=0.15) for printed, worked_out in gains)
    with Path(study.report).with_name("comparison.csv").open() as file:
        for row in csv.DictReader(file):
            ratio = float(row["estimated_error_db"]) / float(row["baseline_error"])
            assert float(row["baseline_gain"]) == pytest.approx(1 - ratio)


@pytest.mark.slow
def test_studies_fits_120_columns_whatever_the_names(study, cli):
    listed = cli("studies", "--workspace", study.workspace).stdout
    assert max(map(len, listed.splitlines())) <= 120
    assert study.best.filter in listed


def test_a_ratio_of_one_is_mid_grey_and_the_stretch_is_logarithmic():
    assert ratio_grey(np.float32([[0.5, 1, 2]]), 1).tolist() == [[96, 128, 159]]


def test_the_pictures_of_forty_filters_fit_the_page(rng):
    noisy = rng.exponential(size=(512, 512)).astype(np.float32)
    rough = (Filtered(noisy ** (0.5 + n / 1000), 1.0) for n in range(81))
    filtered = {str(n): {"default": next(rough), "tuned": next(rough)} for n in range(40)}
    views = preview_views(FilteredPreview(noisy, SpeckleModel(1), None, filtered, next(rough)))
    assert len(views.main.panels + views.others.panels) == 81
    assert len(str(views)) < 7_300_000


def test_settings_that_give_the_same_picture_share_it(rng):
    noisy = rng.exponential(size=(32, 32)).astype(np.float32)
    one, copy, other = (Filtered(noisy**power, 1.0) for power in (0.5, 0.5, 0.2))
    filtered = {"a": {"default": other, "tuned": other}, "b": {"default": copy, "tuned": other}}
    views = preview_views(FilteredPreview(noisy, SpeckleModel(1), None, filtered, one))
    captions = [(panel.caption, panel.is_recommended) for panel in views.main.panels]
    assert captions == [("baseline = b, default", False), ("a, default = b, tuned", True)]
    assert views.others.panels == []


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
