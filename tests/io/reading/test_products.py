"""Products as they are delivered. Those that the real files lack pixels for are written here."""

import shutil
from contextlib import closing

import h5py
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from autotune import InputError
from autotune.io.reading.sources import folder_contents, open_source
from autotune.scene.open import open_raster
from tests.io.files import read, speckle, vrt, write

COUNTS = np.round(200 * np.sqrt(speckle((128, 160), looks=4.4))).astype(np.uint16)
SAMPLES = np.round(np.random.default_rng(0).normal(0, 60, (120, 320))).view(complex).astype("c8")
NOWHERE = {"crs": None, "transform": None}


def safe(folder, kind, images, bursts="", manifest=""):
    product = folder / f"S1A_IW_{kind}_1SDV_20240101T000000_20240101T000025_000001_000001_0000.SAFE"
    place = "<line>{0}</line><pixel>{1}</pixel>"
    place += "<latitude>50.{0}</latitude><longitude>5.{1}</longitude>"
    points = "".join(
        f"<geolocationGridPoint>{place.format(r, c)}</geolocationGridPoint>"
        for r in (0, 99)
        for c in (0, 99)
    )
    for part in ("measurement", "annotation"):
        (product / part).mkdir(parents=True)
    for (swath, polarisation), image in images.items():
        stem = f"s1a-{swath}-{kind[:3].lower()}-{polarisation}-20240101t000000-001"
        stored = {"dtype": "complex_int16"} if image.dtype.kind == "c" else {}
        write(product / "measurement" / f"{stem}.tiff", image, **NOWHERE, **stored)
        timing = f"<swathTiming><burstList>{bursts}</burstList></swathTiming>"
        (product / "annotation" / f"{stem}.xml").write_text(f"<product>{points}{timing}</product>")
        manifest += f'<fileLocation href="./measurement/{stem}.tiff"/>'
    (product / "manifest.safe").write_text(f"<XFDU>{manifest}</XFDU>")
    return product


def grd(folder, **options):
    bordered = np.where(np.arange(160) < 3, 0, COUNTS).astype(np.uint16)
    return safe(folder, "GRDH", {("iw", "vh"): COUNTS[::-1], ("iw", "vv"): bordered}, **options)


def zipped(folder):
    return folder.with_name(
        shutil.make_archive(folder.with_suffix(""), "zip", folder.parent, folder.name).rpartition(
            "/"
        )[2]
    )


@pytest.mark.parametrize(
    "form", [lambda p: p, lambda p: p / "manifest.safe", zipped], ids=["folder", "manifest", "zip"]
)
def test_a_grd_opens_as_delivered(tmp_path, form):
    product = form(grd(tmp_path))
    found = autotune.inspect(product, band="vv")
    assert (found.domain, found.domain_basis, found.band) == ("amplitude", "its product", "VV")
    assert found.looks == pytest.approx(4.4, rel=0.1)
    autotune.apply(product, tmp_path / "out.tif", filter="lee", looks=4.4)
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.descriptions, len(file.gcps[0])) == (("VH", "VV"), 4)
    assert np.isnan(read(tmp_path / "out.tif", 2)[:, :3]).all()
    expected = autotune.despeckle(COUNTS[::-1], "lee", looks=4.4, domain="amplitude")
    assert_allclose(read(tmp_path / "out.tif"), expected, rtol=1e-5)


@pytest.mark.parametrize("part", ["measurement/*-vh-*", "annotation/*-vh-*", "manifest.safe"])
def test_a_missing_part_is_named(tmp_path, part):
    [file] = (product := grd(tmp_path)).glob(part)
    file.unlink()
    with pytest.raises(InputError, match=f"lacks its part .*{file.name}"):
        autotune.apply(product, tmp_path / "out.tif", filter="lee")
    if part != "manifest.safe":
        assert autotune.inspect(product, band="vv").band == "VV"


@pytest.mark.parametrize(
    "place", ["../x-y-grd-hh.tiff", "/tmp/x-y-grd-hh.tiff", "http://127.0.0.1:9/x-y-grd-hh.tiff"]
)
def test_a_manifest_cannot_point_outside_its_product(tmp_path, place):
    with pytest.raises(InputError, match="outside its product"):
        open_raster(grd(tmp_path, manifest=f'<fileLocation href="{place}"/>'), band="vv")


def test_a_product_cannot_bring_in_other_files(tmp_path):
    product = grd(tmp_path)
    [image] = product.glob("measurement/*-vv-*")
    outside = write(tmp_path / "outside.tif", COUNTS)
    vrt(image, outside, COUNTS.shape)
    with pytest.raises(InputError, match="cannot read"):
        open_raster(product, band="vv")
    (product / "manifest.safe").write_text(
        f'<!DOCTYPE a [<!ENTITY b SYSTEM "{outside}">]><a>&b;</a>'
    )
    with pytest.raises(InputError, match="document type"):
        open_raster(product, band="vv")


@pytest.mark.parametrize("name", ["lee", "learned"])
def test_bursts_are_masked_and_not_filtered_across_their_seam(tmp_path, name, monkeypatch):
    first, last = (" ".join(map(str, [-1] + [value] * 59)) for value in (4, 149))
    valid = f"<firstValidSample>{first}</firstValidSample><lastValidSample>{last}</lastValidSample>"
    burst = f"<burst>{valid}</burst>"
    outputs = []
    for gain in (1, 30):
        samples = np.vstack([SAMPLES[:60], gain * SAMPLES[60:]])
        images = {("iw1", "vv"): samples, ("iw2", "vv"): samples[:, :150]}
        product = safe(tmp_path / str(gain), "SLC_", images, 2 * burst)
        result = autotune.apply(
            product, tmp_path / f"out{gain}", filter=name, band="vv", looks=1, correlation=0
        )
        assert [image.output[-11:] for image in result.images] == ["_IW1_VV.tif", "_IW2_VV.tif"]
        outputs.append(read(result.images[0].output))
    assert_allclose(outputs[0][:60], outputs[1][:60], rtol=1e-3)
    rows, cols = np.indices(SAMPLES.shape)
    assert_array_equal(np.isnan(outputs[0]), (rows % 60 == 0) | (cols < 4) | (cols > 149))
    assert autotune.inspect(product, band="vv").looks == pytest.approx(1, rel=0.1)


def dimap(folder, bands, history="Calibration"):
    """`bands` are (name, unit, pixels), with no pixels for a virtual band."""
    (folder / "p.data").mkdir()
    entries = [f'<MDATTR name="operator">{history}</MDATTR>']
    for at, (name, unit, image) in enumerate(bands):
        entries.append(
            f"<Spectral_Band_Info><BAND_INDEX>{at}</BAND_INDEX><BAND_NAME>{name}</BAND_NAME>"
            f"<PHYSICAL_UNIT>{unit}</PHYSICAL_UNIT><NO_DATA_VALUE_USED>true</NO_DATA_VALUE_USED>"
            "<NO_DATA_VALUE>-5</NO_DATA_VALUE></Spectral_Band_Info>"
        )
        if image is not None:
            write(folder / "p.data" / f"{name}.img", image, driver="ENVI", **NOWHERE)
            entries.append(
                f'<Data_File><DATA_FILE_PATH href="p.data/{name}.hdr"/>'
                f"<BAND_INDEX>{at}</BAND_INDEX></Data_File>"
            )
    for at, name in enumerate(("latitude", "longitude")):
        write(
            folder / "p.data" / f"{name}.img",
            np.full((2, 3), 50.0 - 45 * at, "f4"),
            driver="ENVI",
            **NOWHERE,
        )
        index = f"<TIE_POINT_GRID_INDEX>{at}</TIE_POINT_GRID_INDEX>"
        entries += [
            f'<Tie_Point_Grid_File><TIE_POINT_GRID_FILE_PATH href="p.data/{name}.hdr"/>'
            f"{index}</Tie_Point_Grid_File>",
            f"<Tie_Point_Grid_Info>{index}<TIE_POINT_GRID_NAME>{name}</TIE_POINT_GRID_NAME>"
            "<STEP_X>80</STEP_X><STEP_Y>120</STEP_Y></Tie_Point_Grid_Info>",
        ]
    (folder / "p.dim").write_text(f"<Dimap_Document>{''.join(entries)}</Dimap_Document>")
    return folder / "p.dim"


def test_a_dim_gives_parts_units_no_data_and_tie_points(tmp_path):
    bands = [
        ("i_VV", "real", SAMPLES.real),
        ("q_VV", "imaginary", SAMPLES.imag),
        ("Intensity_VV", "intensity", None),
    ]
    product = dimap(tmp_path, bands)
    autotune.apply(product, tmp_path / "out.tif", filter="lee", looks=1)
    with rasterio.open(tmp_path / "out.tif") as file:
        assert [(p.row, p.col, p.x, p.y) for p in file.gcps[0]][-1] == (120, 160, 5, 50)
    (tmp_path / "r.json").write_text('{"filter": "lee"}')
    assert (
        "<sourceBands>Intensity_VV<"
        in autotune.export(tmp_path / "r.json", to="snap", input=product).graph
    )
    (tmp_path / "p.data" / "q_VV.img").unlink()
    with pytest.raises(InputError, match=r"lacks its part p.data/q_VV.img"):
        autotune.inspect(product)


def test_a_dim_says_that_it_is_filtered_already(tmp_path):
    image = speckle(looks=8)
    image[2, 2] = -5
    found = autotune.inspect(dimap(tmp_path, [("Sigma0_VV", "intensity", image)], "Speckle-Filter"))
    assert (found.domain_basis, found.valid_fraction < 1) == ("its product", True)
    assert "already filtered, by SNAP's Speckle-Filter" in found.warnings[0]


def gcov(path, **layers):
    with h5py.File(path, "w") as file:
        grids = file.create_group("science/LSAR/GCOV/grids/frequencyA")
        grids["xCoordinates"], grids["yCoordinates"] = (
            500_010 + 20.0 * np.arange(128),
            3_999_990 - 20.0 * np.arange(96),
        )
        grids["projection"] = 32611
        for name, values in {
            "HHHH": speckle(looks=8),
            "HVHV": speckle(looks=8, seed=1),
            **layers,
        }.items():
            grids[name] = values
    return path


def test_nisar_gcov_keeps_its_grid_and_its_other_layers(tmp_path):
    looks = 5 * speckle(looks=9, seed=2)
    product = gcov(tmp_path / "a.h5", numberOfLooks=looks, mask=np.ones((96, 128), "u1"))
    result = autotune.apply(product, tmp_path / "out.tif", filter="lee")
    assert [band.band[-4:] for band in result.images[0].bands] == ["HHHH", "HVHV"]
    assert_array_equal(read(tmp_path / "out.tif", 4), looks)
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.crs.to_epsg(), file.transform) == (
            32611,
            rasterio.Affine(20, 0, 500_000, 0, -20, 4e6),
        )
    assert autotune.inspect(product, band="hv").band.endswith("HVHV")


@pytest.mark.parametrize("form", [lambda folder: folder, zipped], ids=["folder", "zip"])
def test_a_hyp3_product_is_read_by_its_name(tmp_path, form):
    stem = "S1A_IW_20240101T000000_DVP_RTC30_G_gaufem_0000"
    (tmp_path / stem).mkdir()
    for at, layer in enumerate(("VV", "VH", "area", "inc_map", "rgb")):
        write(tmp_path / stem / f"{stem}_{layer}.tif", np.sqrt(speckle(looks=9, seed=at)))
    product = form(tmp_path / stem)
    found = autotune.inspect(product, band="vh")
    assert (found.domain, found.domain_basis) == ("amplitude", "its product")
    assert any("already filtered, by HyP3" in warning for warning in found.warnings)
    assert list(autotune.inspect(product).bands) == ["VV", "VH"]
    with pytest.raises(InputError, match="band='vh' or band='vv'"):
        autotune.inspect(product, band="hh")
    autotune.apply(product, tmp_path / "out", filter="lee")
    assert sorted(file.name[-6:] for file in (tmp_path / "out").iterdir()) == ["VH.tif", "VV.tif"]


def test_any_raster_opens_inside_a_zip(tmp_path):
    (folder := tmp_path / "some").mkdir()
    image = speckle()
    (
        write(folder / "a.tif", image),
        write(folder / "b.img", image, driver="ENVI"),
        np.save(folder / "c.npy", image),
    )
    with h5py.File(folder / "d.h5", "w") as file:
        file["image"] = image
    vrt(folder / "e.vrt", "a.tif")
    archive = zipped(folder)
    for name in ("a.tif", "b.img", "c.npy", "d.h5"):
        for path in (archive / "some" / name, f"/vsizip/{archive}/some/{name}"):
            with open_raster(path) as raster:
                assert_array_equal(raster.read(), image)
    for name, fault in (
        ("", "zip of 4 images"),
        ("some/x.tif", "no such file"),
        ("some/e.vrt", "cannot read"),
    ):
        with pytest.raises(InputError, match=fault):
            open_raster(archive / name)


@pytest.mark.parametrize(
    ("name", "band", "domain", "shape"),
    [
        ("s1_safe_grd/*.SAFE", "vv", "amplitude", (16705, 26102)),
        ("s1_safe_slc_zip/*.zip", "iw1_vv", "complex", (13509, 21632)),
        ("sicd_six/sicd_50x50.nitf", None, "complex", (50, 50)),
        ("snap_dimap_c2/slc.dim", "C22", "intensity", (206, 500)),
        ("polsarpro_c2", "C11", "intensity", (201, 101)),
        ("uavsar_winnipeg_rslc.h5", None, "complex", (250, 250)),
    ],
)
def test_real_products_open(real_data, name, band, domain, shape, monkeypatch):
    monkeypatch.setattr("autotune.io.sampling._REFINEMENTS", (1,))
    with open_raster(next(real_data.glob(name)), band=band) as raster:
        assert (raster.domain, raster.shape) == (domain, shape)


def test_a_real_folder_of_opera_files_is_a_stack(real_data):
    found = autotune.inspect(real_data / "opera_rtc_fields", band="vv")
    assert (found.looks_from, round(found.looks)) == ("dates", 9)


def whole(band):
    return band.read(*(slice(0, side) for side in band.shape))


def test_a_product_in_a_folder_is_listed_as_that_product(tmp_path):
    product = grd(tmp_path)
    zipped(product)
    other = zipped(safe(tmp_path, "SLC_", {("iw1", "vv"): SAMPLES}))
    shutil.rmtree(other.with_suffix(".SAFE"))
    dim = dimap(tmp_path, [("Sigma0_VV", "intensity", speckle())])
    for name in ("cube.zarr/VV.bin", "one/one_VV.tif", "one/one_dem.tif", "two/two_VV.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    repeated, packed = zipped(tmp_path / "one"), zipped(tmp_path / "two")
    shutil.rmtree(tmp_path / "two")
    contents = folder_contents(tmp_path)
    plain = [tmp_path / "cube.zarr", tmp_path / "one/one_VV.tif"]
    assert contents.images == [product, other, *plain, dim, packed / "two/two_VV.tif"]
    assert set(contents.passed_over) == {
        product.with_suffix(".zip"),
        repeated,
        tmp_path / "one/one_dem.tif",
    }


def test_a_dim_hides_no_image_beside_it(tmp_path):
    dim = dimap(tmp_path, [("Sigma0_VV", "intensity", speckle())])
    assert folder_contents(tmp_path) is None
    image = write(tmp_path / "q.tif", speckle())
    assert folder_contents(tmp_path).images == [dim, image]


def test_no_image_is_dropped_for_the_name_of_its_place(tmp_path):
    places = (
        "Brussels_2020-01-01",
        "Bay_Area",
        "Anglesey",
        "Shadow_Lake",
        "Golan_Heights",
        "Phase_2",
    )
    images = [f"{place}_VV" for place in places] + [f"VH_{place}" for place in places[:5]]
    others = ["a_VV_mask", "coh_VV_20200101", "a_VV_ls_map", "a_VV_area", "a_VV_VH_ratio", "a_dem"]
    for stem in (*images, "a_VV_masked", "a_RH", "a_RV", *others):
        (tmp_path / f"{stem}.tif").touch()
    assert {path.stem for path in folder_contents(tmp_path).passed_over} == set(others)


def test_each_imagette_of_wave_mode_is_a_band(tmp_path):
    product = safe(tmp_path, "SLC_", {("wv1", "vv"): SAMPLES})
    for part in list(product.glob("*/*-001.*")):
        shutil.copy(part, str(part).replace("-001.", "-003."))
    listed = (product / "manifest.safe").read_text()[6:-7]
    (product / "manifest.safe").write_text(f"<a>{listed}{listed.replace('-001.', '-003.')}</a>")
    with closing(open_source(product)) as source:
        assert [(band.label, band.file[-8:], band.series) for band in source.bands] == [
            ("WV1_VV_001", "001.tiff", ""),
            ("WV1_VV_003", "003.tiff", ""),
        ]


@pytest.mark.parametrize(
    ("spans", "gaps"),
    [
        ([(2, 100), (140, 160)], [0, 1, *range(100, 140)]),
        ([(0, 150), (0, 0)], range(150, 160)),
        ([(0, 0), (160, 160)], []),
    ],
)
def test_nisar_transmit_gaps_are_no_data(tmp_path, spans, gaps):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        group = file.create_group("science/LSAR/RSLC/swaths/frequencyA")
        group["RH"], file["science/LSAR/identification/trackNumber"] = SAMPLES, 147
        for at, span in enumerate(spans, 1):
            group[f"validSamplesSubSwath{at}"] = np.tile(np.uint32(span), (120, 1))
    with closing(open_source(tmp_path / "a.h5")) as source:
        [band] = source.image_bands()
        assert (band.polarisation, band.orbit) == ("RH", "track 147")
        assert np.flatnonzero(np.ma.getmaskarray(whole(band))[7]).tolist() == list(gaps)


def test_compact_covariances_are_a_matrix(tmp_path):
    one, other = SAMPLES[:96, :128], SAMPLES[:96, :128][::-1, ::-1]
    terms = {"RHRH": abs(one) ** 2, "RVRV": abs(other) ** 2, "RHRV": one * other.conj()}
    product = gcov(tmp_path / "a.h5", **terms)
    with h5py.File(product, "r+") as file:
        for name in ("HHHH", "HVHV"):
            del file[f"science/LSAR/GCOV/grids/frequencyA/{name}"]
    assert autotune.inspect(product).matrix == "C2"
    with closing(open_source(product)) as source:
        assert [band.polarisation for band in source.image_bands()] == ["RH", "RV"]
        assert source.choose("rv").domain == "intensity"


def test_each_swath_of_a_dim_has_its_own_tie_points(tmp_path):
    dim = dimap(tmp_path, [(f"Sigma0_IW{n}_VV", "intensity", speckle()) for n in (1, 2)])
    dim.write_text(dim.read_text().replace("GRID_NAME>l", "GRID_NAME>IW2_l"))
    with closing(open_source(dim)) as source:
        first, second = (band.header for band in source.bands)
    assert (first.has_unread_place, len(first.gcps[0])) == (True, 0)
    assert (second.gcps[0][-1].x, second.gcps[0][-1].y) == (5, 50)


@pytest.mark.parametrize("as_parts", [False, True], ids=["complex", "I and Q"])
def test_the_segments_of_a_nitf_are_joined(tmp_path, as_parts):
    def segments(path, **attached):
        for rows, options in (
            (SAMPLES[:70], {"NUMI": 2}),
            (SAMPLES[70:], {"APPEND_SUBDATASET": "YES", "IDLVL": 2, **attached}),
        ):
            options |= {"ISUBCAT": "I,Q"} if as_parts else {}
            stored = np.stack([rows.real, rows.imag]) if as_parts else rows
            write(path, stored, driver="NITF", ICAT="SAR", **NOWHERE, **options)
        return path

    with open_raster(segments(tmp_path / "a.ntf", IALVL=1, ILOCROW=70)) as raster:
        for rows in (slice(None), slice(3, 9), slice(60, 80), slice(90, 99)):
            assert_allclose(raster.read(rows), abs(SAMPLES[rows]) ** 2, rtol=1e-5)
    with pytest.raises(InputError, match="2 segments that do not lie one below the other"):
        open_source(segments(tmp_path / "b.ntf"))
