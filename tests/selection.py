"""Which tests `--quick` leaves out, and the order in which the files are dealt to the workers."""

import pytest

# Beside those marked `slow`: a test whose name starts with one of these. "" is every test.
_SLOW = {
    "examples/test_gallery.py": ("",),
    "examples/test_tutorial.py": ("the_notebook_runs",),
    "jobs/test_apply_bands.py": ("a_matrix_is_tuned",),
    "jobs/test_tune.py": (
        *("the_same_seed", "any_index", "the_time_limit", "every_recipe", "shipped_studies"),
        *("with_the_defaults", "when_the_network_wins", "an_index_with_no_value"),
        *("the_recipe_gives", "each_filter_has", "mlflow_has_every"),
    ),
    "judging/test_own_objective.py": (
        *("a_function_chooses", "a_function_that_fails", "a_function_that_was_edited"),
        *("a_water_map", "only_the_user"),
    ),
    "releases/test_promises.py": ("",),
    "report/test_report.py": ("the_page", "a_notebook", "the_slider", "the_ui", "compare_repeats"),
    "service/test_archives.py": (
        *("bad_input_on_a_worker", "scenes_that_fail", "workers_", "a_job_that_is_killed"),
        *("mixed_dates", "only_what_is_missing"),
    ),
    "test_manual.py": ("commands_run", "python_examples"),
    "tracking/test_study_runs.py": ("",),
}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests marked slow")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes seconds, so --quick leaves it out")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        file, _, name = item.nodeid.removeprefix("tests/").partition("::test_")
        if name.startswith(_SLOW.get(file, ())) or "real_data" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)
    slow = {item for item in items if item.get_closest_marker("slow")}
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if item in slow])
        items[:] = [item for item in items if item not in slow]
    else:
        # The short files come last, so that no worker ends long after the others.
        long_files = {item.path for item in slow}
        items.sort(key=lambda item: item.path not in long_files)
