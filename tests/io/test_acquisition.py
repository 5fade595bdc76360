"""What names and tags tell of a band's polarisation, date, orbit and series."""

import numpy as np
import pytest

from autotune.io.metadata.acquisition import orbits_differ
from autotune.io.reading.sources import open_source
from autotune.scene.meaning.parts import with_parts_joined
from tests.io.files import named, speckle, write

IMAGE = speckle((16, 16))
SCENE = "S1B_IW_GRDH_1SDV_202112{0}T051122_202112{0}T051147_030148_039993_5371"


def bands_of(path, labels=("",), tags=None):
    def describe(file):
        named(*labels)(file)
        file.update_tags(**tags or {})

    source = with_parts_joined(
        open_source(write(path, np.stack([IMAGE] * len(labels)), describe)), None
    )
    source.close()
    return source.distinct_bands


@pytest.mark.parametrize(
    ("name", "told"),
    [
        (
            "OPERA_L2_RTC-S1_T037-292322-IW2_20241221T015910Z_20250101T080422Z_S1A_30_v1.0_VH",
            ("VH", "2024-12-21T01:59:10", "track 37"),
        ),
        (SCENE.format(23) + "_vv", ("VV", "2021-12-23T05:11:22", "track 22")),
        ("hh_2021-01-13_ASCENDING", ("HH", "2021-01-13", "ascending")),
        ("gcov_HVHV_2021_01_13_desc_track_8", ("HV", "2021-01-13", "descending, track 8")),
        ("Sigma0_RH_13Jan2021", ("RH", "2021-01-13", "")),
        ("VV_cv", ("VV", "", "")),
        ("Zurich_CH_20211345_T137_cascade_120210113", ("", "", "")),
    ],
)
def test_a_file_of_one_band_is_told_by_its_name(tmp_path, name, told):
    [band] = bands_of(tmp_path / f"{name}.tif")
    assert (band.polarisation, band.date, band.orbit, band.series) == (*told, "")


def test_a_compact_polarisation_is_known_by_its_partner(tmp_path):
    bands_of(tmp_path / "rcm_RL.tif")
    assert bands_of(tmp_path / "rcm_RR.tif")[0].polarisation == "RR"
    for labels, told in ((("CH", "CV"), ["CH", "CV"]), (("VV", "RH"), ["VV", ""])):
        assert [band.polarisation for band in bands_of(tmp_path / "a.tif", labels)] == told


@pytest.mark.parametrize(
    ("labels", "series"),
    [
        (("Sigma0_{}_mst_01Dec2021", "Sigma0_{}_slv1_13Dec2021"), "Sigma0_{}"),
        (("Sigma0_{}_ref_01Dec2021_db", "Sigma0_{}_sec12_13Dec2021_db"), "Sigma0_{}_db"),
        (("20211201_{}", "20211213_{}"), "{}"),
        (("{}_2021-12-01", "{}_2021-12-13"), "{}"),
        ((SCENE.format("01") + "_{}", SCENE.format(13) + "_{}"), "{}"),
    ],
)
def test_bands_that_differ_in_their_date_are_a_series(tmp_path, labels, series):
    names = [label.format(each) for label in labels for each in ("VV", "VH")]
    *bands, mask = bands_of(tmp_path / "stack_20200101.tif", [*names, "mask"])
    assert [(b.label, b.series, b.polarisation, b.date[:10]) for b in bands] == [
        (label.format(each), series.format(each), each, date)
        for label, date in zip(labels, ("2021-12-01", "2021-12-13"), strict=True)
        for each in ("VV", "VH")
    ]
    assert (mask.series, mask.date, mask.polarisation) == ("", "", "")


def test_the_parts_of_a_stack_make_a_complex_series(tmp_path):
    labels = [f"{part}_VV_{d}" for d in ("mst_01Jan2021", "slv1_13Jan2021") for part in "iq"]
    assert [(b.dtype.kind, b.series, b.date) for b in bands_of(tmp_path / "a.tif", labels)] == [
        ("c", "i_VV+q_VV", "2021-01-01"),
        ("c", "i_VV+q_VV", "2021-01-13"),
    ]


def test_tags_tell_the_orbit_and_only_what_both_tell_can_differ(tmp_path):
    tags = {"ORBIT_PASS_DIRECTION": "Ascending", "TRACK_NUMBER": "137"}
    [band] = bands_of(tmp_path / "a.tif", tags=tags | {"TIFFTAG_DATETIME": "2020:01:01 00:00:00"})
    assert (band.orbit, band.date) == ("ascending, track 137", "")
    others = ("", "ascending", "track 137", "descending", "ascending, track 13")
    assert [orbits_differ(band.orbit, each) for each in others] == [False] * 3 + [True] * 2


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("s1_safe_grd/*.SAFE", ("VV", "2021-12-23T05:11:22", "descending, track 22")),
        ("snap_dimap_c2/slc.dim", ("", "2018-12-02T06:54:06", "descending, track 96")),
        ("s1_worldcereal_cube/*.nc", ("VV", "2019-11-25T17:32:00", "ascending")),
    ],
)
def test_real_products_tell_their_acquisition(real_data, name, told):
    source = open_source(next(real_data.glob(name)))
    source.close()
    band = source.bands[-1]
    assert (band.polarisation, band.date, band.orbit) == told
