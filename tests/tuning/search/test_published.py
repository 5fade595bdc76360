import pytest

import autotune
from autotune import InputError
from autotune.filters.definition import SHARED_PARAMETERS
from autotune.filters.registry import builtin_filters, find_filter
from autotune.study.request import study_request
from autotune.tracking.location import Store
from autotune.tuning.search.published import publication_of, published_space
from tests.studies import small_image

NEUTRAL = {name: parameter.default for name, parameter in SHARED_PARAMETERS.items()} | {
    "correlated": False,
    "cmax_scale": 1.0,
    "deepest_fade": 1000.0,
    "noise_scale": 1.0,
    "strength": 1.0,
    "zero_share": 1.0,
}


def request(images="scene.tif", filters=None, space=None, **settings):
    nothing = dict.fromkeys(["reference", "labels", "baseline", "register"])
    arguments = {"objective": None, **settings}
    return study_request(
        images, filters, arguments, space=space, plugins=[], store=Store("w"), **nothing
    )


def searched(request):
    return {wanted.filter.name: set(wanted.space.ranges) for wanted in request.filters}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", builtin_filters())
def test_our_additions_are_neutral_in_the_default_and_in_every_trial(name):
    space = published_space(find_filter(name))
    assert not NEUTRAL.keys() & {*space.ranges, *space.fixed}
    assert all(space.default[key] == NEUTRAL[key] for key in NEUTRAL.keys() & space.default)


def test_the_default_is_the_papers_where_ours_differs():
    assert published_space(find_filter("bnl")).default["mean_ratio"] == 0.9
    assert published_space(find_filter("srad")).default["time_step"] == 0.05


def test_only_the_network_is_taken_to_have_neither_paper_nor_parameter():
    caveats = {name: publication_of(name).caveat or "" for name in builtin_filters()}
    assert [name for name, caveat in caveats.items() if "no paper" in caveat] == ["learned"]


def test_a_filter_that_cannot_be_tuned_is_left_out_unless_it_is_named():
    assert list(searched(request(space="published"))) == ["lee-sigma", "ppb", "fans"]
    named = request(filters=["learned", "refined-lee", "lee"], space="published")
    assert searched(named) == {"learned": set(), "refined-lee": set(), "lee": {"window"}}
    assert [warning.split(",")[0] for warning in named.warnings] == [
        "learned has no paper",
        "refined-lee has no free parameter in its paper",
    ]


def test_a_study_files_tables_replace_its_key_and_the_argument_replaces_both(tmp_path):
    text = 'images = "a.tif"\nfilters = ["lee", "frost"]\nspace = "published"\n'
    (tmp_path / "s.toml").write_text(text + "[spaces.lee]\ndecimate = [1, 2]")
    assert searched(request("s.toml")) == {"lee": {"decimate"}, "frost": {"window", "damping"}}
    assert searched(request("s.toml", space="published"))["lee"] == {"window"}


def test_a_file_of_that_name_is_reached_as_a_path(tmp_path):
    (tmp_path / "published").write_text("[lee]\ndecimate = [1, 2]")
    for path in ("./published", (tmp_path / "published").relative_to(tmp_path)):
        assert searched(request(space=path)) == {"lee": {"decimate"}}
        assert request(space=path).space_file == "./published"
    word = request(filters="lee", space="published")
    assert searched(word) == {"lee": {"window"}}
    assert "'./published'" in word.warnings[0]


def test_it_does_not_go_with_another_tool():
    with pytest.raises(InputError, match="not both"):
        request(space="published", for_tool="snap")


@pytest.mark.slow
def test_a_study_keeps_to_the_paper_and_cannot_go_on_in_our_space(tmp_path):
    image, filters = small_image(tmp_path), ["enhanced-lee", "refined-lee"]
    study = autotune.tune(image, filters, space="published", trials=4, workspace="w")
    assert [study.filters[name].trials for name in filters] == [4, 1]
    for entry in study.filters.values():
        assert all(entry.params[key] == NEUTRAL[key] for key in NEUTRAL.keys() & entry.params)
    assert any("no free parameter" in warning for warning in study.warnings)
    with pytest.raises(InputError, match="exists with other settings"):
        autotune.tune(image, filters, trials=5, workspace="w")


@pytest.mark.slow
def test_the_command_shows_the_source_and_says_where_there_is_none(cli):
    printed = cli("filters", "ppb", "learned", "--space", "published").stdout
    assert "Source: Deledalle, Denis and Tupin (2009)." in printed
    assert "It has no paper" in printed
