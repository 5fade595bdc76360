"""What a newcomer finds in MLflow's pages, and what a team's habits change."""

import json
import shutil
from pathlib import Path

import mlflow
import pytest

import autotune
from autotune.report.charts import best_scores
from autotune.study.runs.showing import prepare_to_show
from autotune.tracking.descriptions import DESCRIPTION_TAG, END_MARK, as_text, rewritten
from autotune.tracking.store import Tracking
from autotune.tracking.ui import serving
from autotune.tuning.objectives import objective_named
from autotune.tuning.search.guarding import guarded
from autotune.tuning.search.history import Leader, TrialRecord
from tests.browser import chromium
from tests.studies import artifact_folder, mlflow_runs, small_image

SMALL = {"crops": 1, "workers": 1}
MARKED_UP = "<b>a</b> *b* _c_ [d](e) www.f.org &amp; `g` \\ :smile:"


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    images = [small_image(folder, f"a_{band}.npy", seed) for seed, band in enumerate(("VV", "VH"))]
    given = SMALL | {"workspace": folder / "w"}
    dual = autotune.tune(images, ["boxcar", "lee"], name="dual", trials=2, **given)
    autotune.tune(images[0], "boxcar", name="guarded", objective="m-guarded", trials=6, **given)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_EXPERIMENT_NAME", "team")
        for name in (MARKED_UP, "second"):
            autotune.tune(images[0], "boxcar", name=name, trials=1, **given)
    return dual


@pytest.fixture
def workspace(studies, tmp_path):
    shutil.copytree(Path(studies.workspace).parent, tmp_path, dirs_exist_ok=True)
    return tmp_path / "w"


def tune(workspace, name, filters="boxcar", trials=1, **options):
    image = workspace.parent / "a_VV.npy"
    given = SMALL | options
    return autotune.tune(image, filters, name=name, trials=trials, workspace=workspace, **given)


def caveat(result):
    return "" if result.baseline.beaten else " (not shown to beat the baseline)"


def description(workspace, name):
    experiment = Tracking.local(workspace).client().get_experiment_by_name(name)
    return experiment.tags[DESCRIPTION_TAG]


@pytest.mark.slow
def test_a_newcomer_who_starts_at_the_front_page_finds_every_study(studies, workspace):
    winners = ", ".join(
        f"{result.best.filter} for {band}{caveat(result)}" for band, result in studies.bands.items()
    )
    loser = list(studies.bands["VV"].filters)[1]
    settings = 2 if studies.bands["VV"].filters[loser].trial else 1
    headers = "[...document.querySelectorAll('[role=columnheader]')].map(h => h.innerText.trim())"
    has_columns = f"['outcome', 'baseline_gain'].every(name => {headers}.includes(name))"
    pictures = (
        f"(all => all.length == {settings} && all.every(i => i.naturalWidth)"
        " && all.map(i => [i.x, i.y]))"
        "([...document.querySelectorAll('td img')])"
    )
    with serving(Tracking.local(workspace), None, None) as (front_page, _), chromium() as browser:
        browser.open(front_page)
        browser.follow("dual")
        browser.wait_for(has_columns)
        assert f"Winners: {winners}." in browser.wait_for_text("beaten")

        browser.follow(f"VV {loser}")
        assert "Use " not in browser.wait_for_text(f"{loser} did not win.")
        places = browser.wait_for(pictures)
        assert (len({x for x, _ in places}), len({y for _, y in places})) == (settings, 1)
        for step in ("/back", "/refresh"):
            browser.call(step, {"": ""})
            browser.wait_for(has_columns)
        browser.follow("Open the report")
        browser.wait_for("document.querySelector('iframe')?.src.startsWith('blob:')")
        browser.call("/back", {"": ""})

        browser.follow("Experiments")
        browser.follow("guarded")
        browser.wait_for_text("rejected")

        browser.follow("Experiments")
        browser.follow("team")
        assert f" in {MARKED_UP}." in browser.wait_for_text("4 matching runs")
        browser.follow("second")
        browser.wait_for_text("2 matching runs")


@pytest.mark.slow
def test_only_the_winner_of_each_polarisation_has_the_verdict(studies):
    parents, trials = mlflow_runs(studies.workspace, "dual")
    assert len(parents) == 4
    for run in parents:
        tags = run.data.tags
        result = studies.bands[tags["band"]]
        entry, has_won = result.filters[tags["filter"]], result.best.filter == tags["filter"]
        assert tags["outcome"] == ("winner" if has_won else "beaten")
        assert tags.get("verdict") == (result.verdict if has_won else None)
        assert tags[DESCRIPTION_TAG].startswith(as_text(result.verdict)) == has_won
        assert has_won or f"for {tags['band']}{caveat(result)}." in tags[DESCRIPTION_TAG]
        assert tags[DESCRIPTION_TAG].count("![]") == (2 if entry.trial else 1)
        assert run.data.metrics["held_out_m"] == run.data.metrics["m"] == entry.tuned.m
        of_trial = {trial.data.tags["autotune.key"]: artifact_folder(trial) for trial in trials}
        for kind, number in (("default", 0), ("tuned", entry.trial)):
            picture = of_trial[f"{tags['autotune.key']}/{number}"] / "ratio.png"
            assert (artifact_folder(run) / f"ratio-{kind}.png").read_bytes() == picture.read_bytes()
    assert not [name for run in trials for name in run.data.metrics if name.startswith("held_out")]


@pytest.mark.slow
def test_the_trials_that_the_guard_rejects_in_the_end_are_tagged(studies):
    trials = mlflow_runs(studies.workspace, "guarded")[1]
    outcome = json.loads(Path(studies.workspace, "guarded", "outcome.json").read_text())
    over = [trial["violations"]["error"] > 0 for trial in outcome["boxcar"]["trials"]]
    assert set(over) == {True, False}
    assert ["guard" in run.data.tags.get("rejected_for", "") for run in trials] == over
    for run in trials:
        assert (run.data.tags["outcome"] == "rejected") == ("rejected_for" in run.data.tags)
        assert (run.data.tags["outcome"] == "best") == ("best" in run.data.tags)
    outcomes = [
        r.data.tags["outcome"] for r in sorted(trials, key=lambda r: r.data.metrics["order"])
    ]
    assert outcomes == sorted(outcomes, key=["best", "complete", "rejected"].index)


@pytest.mark.slow
def test_the_report_and_mlflow_have_one_best_so_far(studies):
    [parent] = mlflow_runs(studies.workspace, "guarded")[0]
    client = Tracking.local(Path(studies.workspace)).client()
    curve = {m.step: m.value for m in client.get_metric_history(parent.info.run_id, "best_so_far")}
    outcome = json.loads(Path(studies.workspace, "guarded", "outcome.json").read_text())
    trials = [TrialRecord(**trial) for trial in outcome["boxcar"]["trials"]]
    leaders = [Leader(guarded(trials[: at + 1])).best.score for at in range(len(trials))]
    assert best_scores(trials, objective_named("m-guarded")) == leaders
    assert curve == dict(enumerate(leaders))


@pytest.mark.slow
def test_a_winner_that_does_not_beat_the_baseline_is_marked_everywhere(workspace, cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "team")
    result = tune(workspace, "same", baseline=workspace / "second" / "recipe.json")
    listed = cli("studies", "--workspace", workspace).stdout
    assert "boxcar*" in next(line for line in listed.splitlines() if line.startswith("same"))
    assert "*" not in next(line for line in listed.splitlines() if line.startswith("dual"))
    assert "* Not shown to beat the baseline." in listed
    assert "The recipe is not shown to beat the baseline." in Path(result.report).read_text()
    first, of_each = description(workspace, "team").split("\n\n")[:2]
    assert first.startswith("Winners: boxcar (not shown to beat the baseline) in same.")
    assert "[Open the report]" in first
    assert f"  - {as_text(result.verdict)}" in of_each


@pytest.mark.slow
def test_an_index_of_the_image_has_a_name_of_its_own(studies):
    [parent], trials = mlflow_runs(studies.workspace, "guarded")
    for metrics in (run.data.metrics for run in (parent, *trials)):
        assert metrics["image_m"] == metrics["searched_score"]
        assert not {"searched_m", "held_out_m"} & set(metrics)
    assert parent.data.metrics["default_image_m"] == trials[0].data.metrics["image_m"]
    assert parent.data.metrics["image_m_low"] < parent.data.metrics["image_m_high"]


@pytest.mark.slow
def test_a_former_winner_gives_up_its_verdict_and_keeps_the_users_notes(workspace):
    client = Tracking.local(workspace).client()
    tune(workspace, "s")
    [run] = mlflow_runs(workspace, "s")[0]
    client.set_tag(run.info.run_id, DESCRIPTION_TAG, f"{run.data.tags[DESCRIPTION_TAG]}\nMine.")

    result = tune(workspace, "s", "lee")

    tags = client.get_run(run.info.run_id).data.tags
    assert (tags["outcome"], "verdict" in tags) == ("unranked", False)
    assert tags[DESCRIPTION_TAG].startswith("boxcar was not ranked")
    assert tags[DESCRIPTION_TAG].endswith("Mine.")
    assert description(workspace, "s").startswith(f"Winner: lee{caveat(result)}.")
    assert description(workspace, "s").count("Winner") == 1


@pytest.mark.slow
def test_studies_share_the_named_experiment_and_stay_where_they_began(workspace, monkeypatch):
    tracking = Tracking.local(workspace)
    team = tracking.client().get_experiment_by_name("team").experiment_id
    tracking.client().set_experiment_tag(team, DESCRIPTION_TAG, "Our radar work.")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "elsewhere")

    tune(workspace, "guarded", objective="m-guarded", trials=6)
    second = tune(workspace, "second", trials=2, register="model")
    compared = autotune.compare("second", workspace.parent / "a_VH.npy", workspace=workspace)

    names = {experiment.name for experiment in tracking.client().search_experiments()}
    assert names == {"Default", "dual", "guarded", "team"}
    for run in map(tracking.client().get_run, (second.registered.run_id, compared.run_id)):
        assert (run.info.experiment_id, run.data.tags["study"]) == (team, "second")
    assert description(workspace, "team").startswith(
        f"Our radar work.\n\nWinners: boxcar{caveat(second)} in second"
    )
    experiment, view = prepare_to_show(tracking, "second")
    state = tracking.client().get_experiment(team).tags[f"mlflow.sharedViewState.{view}"]
    shown = tracking.client().search_runs([team], json.loads(state)["searchFilter"])
    assert (experiment, [run.data.tags["study"] for run in shown]) == ("team", ["second"] * 4)
    with pytest.raises(autotune.InputError, match="second"):
        prepare_to_show(tracking, "secnod")


@pytest.mark.slow
def test_the_callers_run_points_to_the_study_and_stays_active(workspace, monkeypatch):
    theirs = shutil.copy(workspace / "mlflow.db", workspace.parent / "theirs.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{theirs}")
    with mlflow.start_run(experiment_id="0") as caller:
        tune(workspace, "called", tracking_uri=f"sqlite:///{workspace}/mlflow.db")
        assert mlflow.active_run().info.run_id == caller.info.run_id
        after = mlflow.get_run(caller.info.run_id)
    way = {"autotune.study.called": f"autotune ui called --workspace {workspace}"}
    assert (after.info.status, after.data.tags) == ("RUNNING", caller.data.tags | way)
    assert (after.data.metrics, after.data.params) == ({}, {})
    [run] = mlflow_runs(workspace, "called")[0]
    assert run.data.tags["caller_run_id"] == caller.info.run_id


@pytest.mark.slow
def test_a_deleted_experiment_comes_back_with_one_studys_runs_alone(workspace):
    client = Tracking.local(workspace).client()
    team = client.get_experiment_by_name("team").experiment_id
    client.delete_experiment(team)
    tune(workspace, "second")
    assert [run.data.tags["study"] for run in client.search_runs([team])] == ["second"] * 2


def test_marks_are_escaped_and_plain_words_are_not():
    assert not set(as_text(MARKED_UP)) & set("<>*_[]`\\")
    assert as_text("Use lee with looks_scale=0.7:\nit gains.") == (
        "Use lee with looks_scale=0.7: it gains."
    )


def test_a_description_keeps_what_users_wrote_around_ours():
    first = rewritten("Winner of ours: c.", "Winner: a.", opening="Winner") + "\nAfter."
    second = rewritten(first, "Winner: b.", opening="Winner")
    assert second == f"Winner of ours: c.\n\nWinner: b.\n\n{END_MARK}\n\nAfter."
    assert rewritten("x" * 4990, "Winner: a.") == "x" * 4990
