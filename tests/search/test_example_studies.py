from pathlib import Path

import pytest

from autotune.study.request import study_request

STUDIES = Path(__file__).parents[2] / "studies"
COMPARED = {
    "alpha-beta-paper": "srad ebnl bnl lee",
    "geocoded-grd": "lee lee-sigma frost srad",
    "m-paper-fans": "fans",
    "m-paper-four-filters": "lee-sigma srad ppb fans",
    "tutorial": "kuan gamma-map udwt-map-gg-s udwt-map-lg-s ppb sar-bm3d l1-ffc",
}


@pytest.mark.parametrize("path", sorted(STUDIES.glob("*.toml")), ids=lambda path: path.stem)
def test_an_example_is_a_whole_study_of_its_filters(path):
    request = study_request(path, {}, reference=None, filters=None, space=None, plugins=())
    assert [subject.filter.name for subject in request.subjects] == COMPARED[path.stem].split()
    assert (request.name, len(request.images)) == (path.stem, 1)
