import pytest

from autotune import InputError
from autotune.filters.registry import builtin_filters, find_filter
from autotune.speckle.model import SpeckleModel
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.space_files import TOOLS, read_space_file, shipped_spaces

LEE = find_filter("lee")


@pytest.mark.parametrize("tool", [None, *TOOLS])
def test_shipped_spaces_parse_and_survive_being_stored(tool):
    for name, table in shipped_spaces(tool).items():
        space = SearchSpace.parse(find_filter(name), table, name)
        assert SearchSpace.parse(find_filter(name), space.table(), name) == space


def test_every_filter_has_a_space_that_keeps_targets():
    spaces = shipped_spaces()
    assert set(spaces) == set(builtin_filters())
    assert all(table["keep_targets"] is True for table in spaces.values())


def test_a_window_range_holds_only_odd_widths():
    space = SearchSpace.parse(LEE, {"window": {"low": 3, "high": 9}}, "s")
    assert [setting["window"] for setting in space.grid()] == [3, 5, 7, 9]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"windw": [3]}, "Did you mean 'window'"),
        ({"window": [3, 4]}, "odd whole number.*got 4"),
        ({"window": []}, "needs a list"),
        ({"window": {"low": 3, "hihg": 9}}, "Did you mean 'high'"),
        ({"window": {"low": 9, "high": 3}}, "above high"),
        ({"window": {"low": 3, "high": 9, "step": 3}}, "got 6"),
        ({"window": {"low": 3, "high": 9, "step": 0}}, "needs a step"),
        ({"window": {"low": 3, "high": 100001}}, "from 3 to 101"),
        ({"looks_scale": {"low": 0.5, "high": float("inf")}}, "high"),
        ({"keep_targets": {"low": 0, "high": 1}}, "list of choices"),
        ({"baseline": {"window": 2}}, "got 2"),
    ],
)
def test_a_wrong_entry_is_named_with_its_file(table, cause):
    with pytest.raises(InputError, match=f"mine.toml.*{cause}"):
        SearchSpace.parse(LEE, table, "mine.toml")


@pytest.mark.parametrize(("lag_one", "steps"), [(0, {1}), (0.3, {1, 2}), (0.7, {1, 2, 3})])
def test_decimation_goes_only_as_far_as_the_correlation(lag_one, steps):
    space = SearchSpace.parse(LEE, {"decimate": [1, 2, 3]}, "s")
    suited = space.suited_to(SpeckleModel.from_lag_one(1, lag_one, 0))
    assert {setting["decimate"] for setting in suited.grid()} == steps


def test_an_edge_counts_only_where_the_filter_could_go_further():
    space = SearchSpace.parse(LEE, {"window": {"low": 3, "high": 11}}, "s")
    edges = [space.on_edge(LEE, space.setting({"window": window})) for window in (3, 7, 11)]
    assert edges == [[], [], ["window"]]


def test_an_empty_file_is_not_taken_for_the_built_in_spaces(tmp_path):
    (tmp_path / "s.toml").touch()
    with pytest.raises(InputError, match="is empty"):
        read_space_file(tmp_path / "s.toml")


def test_filter_names_in_a_file_may_be_spelled_freely(tmp_path):
    (tmp_path / "s.toml").write_text("[Lee_Sigma]\nwindow = [5]\n")
    assert read_space_file(tmp_path / "s.toml") == {"lee-sigma": {"window": [5]}}
