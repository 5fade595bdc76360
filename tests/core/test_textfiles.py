import codecs
import json

import pytest

from autotune import InputError, Recipe
from autotune.study.study_file import read_study_file
from autotune.tuning.search.space_files import read_space_file

# Version 1 of each format, as users hold it. Every later release must read these unchanged.
FILES = {
    Recipe.load: json.dumps(
        {
            "version": 1,
            "filter": "lee",
            "params": {"window": 9},
            "speckle": {"looks": 1.1, "rows": [0.3], "cols": []},
            "objective": "risk",
            "score": 1.2,
            "default_score": 1.5,
            "origin": {"study": "côte"},
        },
        indent=1,
        ensure_ascii=False,
    ),
    read_space_file: "version = 1\n# côte\n[lee]\nwindow = { low = 3, high = 9 }\n",
    read_study_file: 'version = 1\nname = "côte"\nimages = ["a.tif"]\nfor = "otb"\nlooks = 4\n',
}
SAVED_AS = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("read", FILES)
@pytest.mark.parametrize("way", SAVED_AS)
def test_reads_the_same_however_it_was_saved(tmp_path, read, way):
    (tmp_path / "plain").write_bytes(FILES[read].encode())
    (tmp_path / "other").write_bytes(SAVED_AS[way](FILES[read]))
    assert read(tmp_path / "other") == read(tmp_path / "plain")


@pytest.mark.parametrize("read", FILES)
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.replace("1", "9", 1).encode(), "Upgrade"),
        (lambda text: text.encode("cp1252"), "Save it as UTF-8"),
        (lambda text: text.encode() + b" " * 10**6, "limit"),
        (lambda text: b"[" * 10**5, "not valid"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(tmp_path, read, spoil, cause):
    (tmp_path / "mine").write_bytes(spoil(FILES[read]))
    with pytest.raises(InputError, match=f"mine.*{cause}"):
        read(tmp_path / "mine")


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_study_file, "trails = 5", "'trails' in .*mine. Did you mean 'trials'"),
        (read_study_file, "trials = 10_000_000", "mine: trials .* 100000, got 10000000"),
        (read_study_file, "trials = true", "mine: trials .* integer, got True"),
        (read_study_file, '[simulate]\nscne = "city"', "Did you mean 'scene'"),
        (Recipe.load, '{"fliter": "lee"}', "Did you mean 'filter'"),
        (Recipe.load, '{"filter": "lee", "filter": "kuan"}', "given twice"),
        (Recipe.load, '{"filter": "lee", "speckle": {"looks": 0}}', "speckle.looks"),
    ],
)
def test_a_wrong_key_or_value_is_named(tmp_path, read, text, cause):
    (tmp_path / "mine").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "mine")


def test_the_bands_of_a_recipe_are_polarisations_once_each(tmp_path):
    def read(*names):
        bands = {name: {"filter": "lee"} for name in names}
        (tmp_path / "r.json").write_text(json.dumps({"filter": "lee", "bands": bands}))
        return Recipe.load(tmp_path / "r.json")

    assert list(read(" vv", "VH").bands) == ["VV", "VH"]
    with pytest.raises(InputError, match="polarisations such as VV, not 'angle'"):
        read("angle")
    with pytest.raises(InputError, match="two settings for VV"):
        read("VV", "vv")
