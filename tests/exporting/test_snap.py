from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

from autotune import InputError, export
from tests.filters.camera import despeckled


def nodes(result):
    """The parameters of each node of the graph, by operator."""
    return {
        node.findtext("operator"): {value.tag: value.text for value in node.find("parameters")}
        for node in ElementTree.fromstring(result.graph).iter("node")
    }


def test_frost_gives_snaps_test_vector():
    image = np.arange(1, 17).reshape(4, 4)
    filtered = despeckled("frost", image, window=3, damping=2, distance="chessboard")
    expected = [[2.8108406, 3.7109244, 4.8278255, 5.3469553], [5.4066334, 6, 7, 7.5449896]]
    assert_allclose(filtered[:2], expected, rtol=1e-5)


def square(side):
    return {"filterSizeX": str(side), "filterSizeY": str(side)}


def sigma(looks, window, target_window, share):
    return {
        "filter": "Lee Sigma",
        "numLooksStr": looks,
        "windowSize": window,
        "targetWindowSizeStr": target_window,
        "sigmaStr": share,
    }


@pytest.mark.parametrize(
    ("name", "params", "expected"),
    [
        ("boxcar", {"window": 5}, {"filter": "Boxcar", **square(5)}),
        ("median", {}, {"filter": "Median", **square(7)}),
        (
            "lee",
            {"looks_scale": 0.5, "variance": "sample"},
            {"filter": "Lee", "enl": "2.2", **square(7)},
        ),
        ("gamma-map", {"window": 11}, {"filter": "Gamma Map", "enl": "4.4", **square(11)}),
        (
            "frost",
            {"damping": 3.0, "distance": "chessboard"},
            {"filter": "Frost", "dampingFactor": "3", **square(7)},
        ),
        ("refined-lee", {}, {"filter": "Refined Lee"}),
        ("idan", {"looks": 2}, {"filter": "IDAN", "numLooksStr": "2", "anSize": "50"}),
        (
            "idan",
            {"variant": "snap", "size": 200},
            {"filter": "IDAN", "numLooksStr": "4", "anSize": "200"},
        ),
        ("lee-sigma", {"looks": 2}, sigma("2", "7x7", "3x3", "0.9")),
        (
            "lee-sigma",
            {
                "variant": "snap",
                "looks_scale": 0.75,
                "window": 13,
                "target_window": 5,
                "sigma": 0.7,
            },
            sigma("3", "13x13", "5x5", "0.7"),
        ),
    ],
)
def test_the_operators_parameters(recipe, name, params, expected):
    result = export(recipe(name, **params), to="snap")
    assert nodes(result)["Speckle-Filter"] == {
        "sourceBands": "${bands}",
        "estimateENL": "false",
        **expected,
    }


def test_the_graph_reads_filters_and_writes(recipe):
    result = export(recipe("lee"), to="snap")
    sources = ElementTree.fromstring(result.graph).iter("sourceProduct")
    assert [source.get("refid") for source in sources] == ["Read", "Speckle-Filter"]
    assert nodes(result)["Read"] == {"file": "${input}"}
    assert nodes(result)["Write"] == {"file": "${output}", "formatName": "GeoTIFF-BigTIFF"}


def test_file_names_are_escaped(recipe):
    result = export(recipe("lee"), to="snap", input="<côte> & sea.zip", output="out.DIM")
    assert result.graph.isascii()
    assert nodes(result)["Read"] == {"file": "<côte> & sea.zip"}
    assert nodes(result)["Write"] == {"file": "out.DIM", "formatName": "BEAM-DIMAP"}


@pytest.mark.parametrize(
    ("name", "params", "reason"),
    [
        ("kuan", {}, "no filter 'kuan'"),
        ("lee", {"window": 101}, "window must be .* to 99, not 101"),
        ("lee", {"decimate": 3}, "decimate=3"),
        ("frost", {}, "distance=chessboard"),
        ("frost", {"distance": "chessboard", "damping": 1.5}, "damping must be a whole number"),
        ("lee-sigma", {}, "looks of Lee Sigma .* not 4.4"),
        ("lee-sigma", {"looks": 1, "sigma": 0.95}, "sigma must be one of"),
        ("lee-sigma", {"variant": "snap", "window": 19}, "from 5 to 17"),
        ("lee-sigma", {"variant": "snap", "target_window": 7}, "from 3 to 5"),
    ],
)
def test_refusals(recipe, name, params, reason):
    with pytest.raises(InputError, match=f"{reason}.*for_tool='snap'"):
        export(recipe(name, **params), to="snap")


@pytest.mark.parametrize(
    ("image", "given", "bands"),
    [
        ("S1A_IW_GRDH_1SDV_20240101T000000.zip", (), "Intensity_VV,Intensity_VH"),
        ("S1A_EW_GRDM_1SSH_20240101T000000.SAFE/manifest.safe", (), "Intensity_HH"),
        ("S1A_IW_GRDH_1SDV_20240101T000000.zip", ["Intensity_VH"], "Intensity_VH"),
        (None, (), "${bands}"),
        ("sigma0.tif", (), None),
    ],
)
def test_the_graph_names_the_intensity_bands(tmp_path, image, given, bands):
    (tmp_path / "r.json").write_text('{"filter": "lee"}')
    graph = export(tmp_path / "r.json", to="snap", input=image, bands=given).graph
    assert ElementTree.fromstring(graph).findtext(".//sourceBands") == bands


@pytest.mark.parametrize(
    ("image", "first", "bands"),
    [
        ("S1B_IW_SLC__1SDV_2021.zip", "TOPSAR-Deburst", "Intensity_VV,Intensity_VH"),
        ("S1A_EW_SLC__1SSH_2021.SAFE", "TOPSAR-Deburst", "Intensity_HH"),
        ("S1A_S3_SLC__1SSV_2021.zip", "Read", "Intensity_VV"),
        ("S1B_WV_SLC__1SSV_2021.zip", "Read", "${bands}"),
    ],
)
def test_bursts_are_merged_before_the_filter(recipe, image, first, bands):
    graph = ElementTree.fromstring(export(recipe("lee"), to="snap", input=image).graph)
    assert graph.find("node[@id='Speckle-Filter']//sourceProduct").get("refid") == first
    assert graph.find(f"node[@id='{first}']") is not None
    assert graph.findtext(".//sourceBands") == bands


@pytest.mark.parametrize(
    ("swaths", "history", "bands"),
    [
        ("1", "TOPSAR-Split", "Intensity_IW1_VV"),
        ("12", "Apply-Orbit-File", "Intensity_VV"),
        ("1", "TOPSAR-Deburst", "Intensity_IW1_VV"),
    ],
)
def test_a_dim_is_deburst_once(recipe, tmp_path, swaths, history, bands):
    infos = "".join(
        f"<Spectral_Band_Info><BAND_NAME>Intensity_IW{swath}_VV</BAND_NAME>"
        "<PHYSICAL_UNIT>intensity</PHYSICAL_UNIT></Spectral_Band_Info>"
        for swath in swaths
    )
    (tmp_path / "p.dim").write_text(
        f'<a>{infos}<MDElem name="burstList"><MDElem name="burst"/></MDElem>'
        f'<MDATTR name="operator">{history}</MDATTR></a>'
    )
    found = nodes(export(recipe("lee"), to="snap", input=tmp_path / "p.dim"))
    assert ("TOPSAR-Deburst" in found) == (history != "TOPSAR-Deburst")
    assert found["Speckle-Filter"]["sourceBands"] == bands
