"""Remote scenes, on servers of the tests' own."""

import itertools
import json
import multiprocessing
import os
import socket
import zlib
from base64 import b64encode
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal

import autotune
from autotune import InputError
from autotune.core.addresses import Address
from autotune.io.remote import buckets
from autotune.io.remote.files import fetch
from autotune.scene.locators import located
from tests.cluster import dask_cluster  # noqa: F401
from tests.io.files import read, vrt, write
from tests.multitemporal.stacks import TRUTH, cube_of, dates_of
from tests.servers import FileServer
from tests.studies import mlflow_runs

NOISY = autotune.simulate("fields", size=512, looks=4)[0]
SECRET = "s3cr3tSignature"


@pytest.fixture(autouse=True)
def _no_real_cloud(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.upper().endswith("_PROXY")]:
        monkeypatch.delenv(name)
    for name in [name for name in os.environ if name.startswith(("AWS_", "GDAL_HTTP_"))]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": tmp_path / "none",
        "AWS_SHARED_CREDENTIALS_FILE": tmp_path / "none",
        "GS_NO_SIGN_REQUEST": "YES",
        "NO_GCE_CHECK": "true",
    }.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr("autotune.io.remote.fetching._FIRST_PAUSE_SECONDS", 0)


@pytest.fixture
def server(tmp_path):
    (tmp_path / "served").mkdir()
    write(tmp_path / "served/a_VV.tif", NOISY, tiled=True, blockxsize=128, blockysize=128)
    with FileServer(tmp_path / "served") as running:
        yield running


@pytest.fixture
def bucket(server, monkeypatch):
    import boto3
    from moto.server import ThreadedMotoServer

    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://{}:{}".format(*moto.get_host_and_port()))
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "madeup")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    client = boto3.Session().client("s3")
    client.create_bucket(Bucket="sar")

    def upload(prefix):
        for file in filter(lambda file: file.is_file(), server.folder.rglob("*")):
            key = f"{prefix}/{file.relative_to(server.folder)}"
            client.put_object(Bucket="sar", Key=key, Body=file.read_bytes())
        return f"s3://sar/{prefix}"

    yield upload
    moto.stop()


@pytest.fixture
def as_bucket(server, monkeypatch):
    """The file server itself is the bucket "sar" of both clouds."""
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", server.url)
    monkeypatch.setenv("AWS_S3_ENDPOINT", server.url.removeprefix("http://"))
    monkeypatch.setenv("AWS_HTTPS", "NO")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "madeup")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)


def filtered(image, path, **options):
    return read(autotune.apply(image, path, filter="lee", overwrite=True, **options).output)


@pytest.mark.slow
def test_each_scheme_gives_the_pixels_and_the_place_of_the_local_file(
    server, bucket, tmp_path, monkeypatch
):
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", server.url)
    expected = filtered(server.folder / "a_VV.tif", tmp_path / "local.tif")
    for base in (server.url, bucket("scenes"), "gs://sar"):
        assert_array_equal(filtered(f"{base}/a_VV.tif", tmp_path / "o.tif"), expected)
        with (
            rasterio.open(tmp_path / "o.tif") as one,
            rasterio.open(tmp_path / "local.tif") as other,
        ):
            assert (one.transform, one.crs) == (other.transform, other.crs)
    for at, prefix in enumerate(("s3://sar/scenes/", "gs://sar/")):
        [image] = autotune.apply(prefix, f"{tmp_path}/{at}/", filter="lee").images
        assert (image.image, image.bands[0].polarisation) == (f"{prefix}a_VV.tif", "VV")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_cubes_are_read_in_place_and_a_chunk_that_fails_is_not_filled(
    server, bucket, tmp_path, version
):
    cube = cube_of(VV=dates_of(TRUTH, 3))
    cube.to_zarr(
        server.folder / "c.zarr", zarr_format=version, encoding={"VV": {"chunks": (1, 80, 80)}}
    )
    cube.to_netcdf(server.folder / "c.nc", engine="h5netcdf")
    expected = filtered(cube, tmp_path / "local.tif")
    for url in (f"{server.url}/c.zarr?sig=1", f"{server.url}/c.nc", f"{bucket(version)}/c.zarr/"):
        assert_array_equal(filtered(url, tmp_path / "o.tif"), expected)
    autotune.apply(f"{server.url}/c.zarr", tmp_path / "o.zarr", filter="lee")
    for status, kind in ((503, ConnectionError), (403, InputError)):
        server.fault = lambda path, status=status: status if path.endswith(("1.1", "1/1")) else None
        with pytest.raises(kind, match=str(status)):
            filtered(f"{server.url}/c.zarr", tmp_path / "broken.tif")


@pytest.mark.slow
def test_inspect_and_tune_fetch_under_a_twentieth_of_a_large_scene(server, tmp_path):
    block, path = np.sqrt(NOISY * 1e4).astype("<u2"), server.folder / "large.tif"
    blocks = itertools.repeat(zlib.compress(block.tobytes()), 34 * 49)
    options = {"shape": (17_000, 25_000), "dtype": "<u2", "tile": (512, 512), "compression": "zlib"}
    tifffile.imwrite(path, blocks, **options)
    for job in (
        autotune.inspect,
        lambda url: autotune.tune(url, "lee", trials=2, workspace=tmp_path / "w"),
    ):
        server.sent = 0
        job(f"{server.url}/large.tif?{id(job)}")
        assert 0 < server.sent < path.stat().st_size / 20
    path.unlink()


@pytest.mark.slow
@pytest.mark.parametrize("fault", [503, "drop", "stall"])
def test_a_passing_fault_is_retried_and_a_lasting_one_is_named(
    server, tmp_path, monkeypatch, fault
):
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "0.3")
    url = f"{server.url}/a_VV.tif"
    server.fault = lambda path: fault if len(server.asked) in (1, 4, 5) else None
    expected = filtered(server.folder / "a_VV.tif", tmp_path / "local.tif")
    assert_array_equal(filtered(url, tmp_path / "o.tif"), expected)

    server.asked.clear()
    server.fault = lambda path: fault if len(server.asked) > 3 else None
    words = {503: "answered 503", "drop": "was dropped", "stall": "too slow"}[fault]
    with pytest.raises(ConnectionError, match=f"a_VV.tif after 4 tries: .*{words}"):
        filtered(f"{url}?anew", tmp_path / "lost.tif")
    assert len(server.asked) == 3 + 4
    assert not (tmp_path / "lost.tif").exists()


@pytest.mark.slow
def test_a_scene_is_skipped_only_while_its_server_says_that_it_is_the_same(server, tmp_path):
    def skipped():
        job = f"{server.url}/a_VV.tif", tmp_path / "o.tif"
        return len(autotune.apply(*job, filter="lee", resume=True).skipped)

    assert [skipped(), skipped()] == [0, 1]
    os.utime(server.folder / "a_VV.tif", (1, 1))
    assert skipped() == 0
    server.fault = lambda path: "no version"
    assert [skipped(), skipped()] == [0, 0]


@pytest.mark.slow
def test_workers_read_remote_scenes_for_themselves(server, tmp_path, dask_cluster):  # noqa: F811
    write(server.folder / "b.tif", NOISY[::-1])
    urls = [f"{server.url}/{name}?sig=1" for name in ("a_VV.tif", "b.tif")]
    options = {"filter": "lee", "looks": 4, "scheduler": dask_cluster.scheduler_address}
    found = autotune.apply(urls, tmp_path / "out", **options)
    assert found.by_workers
    assert_array_equal(read(found.images[0].output), autotune.despeckle(NOISY, "lee", looks=4))


def test_what_cannot_be_read_is_named(server):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="refused"):
            autotune.inspect(f"http://127.0.0.1:{closed.getsockname()[1]}/a.tif")
    with pytest.raises(InputError, match="no such file"):
        autotune.inspect(f"{server.url}/absent.tif")
    server.fault = lambda path: "whole"
    with pytest.raises(InputError, match="does not send parts"):
        autotune.inspect(f"{server.url}/a_VV.tif")


def test_a_files_own_contents_open_no_connection(server, tmp_path):
    with FileServer(server.folder) as other:
        vrt(server.folder / "a.vrt", f"/vsicurl/{other.url}/a_VV.tif")
        (tmp_path / "s.toml").write_text(f'images = "{other.url}/a_VV.tif"')
        with pytest.raises(InputError, match="only those are read in place"):
            autotune.inspect(f"{server.url}/a.vrt")
        with pytest.raises(InputError, match="network source"):
            autotune.tune(tmp_path / "s.toml", workspace=tmp_path / "w")
    assert not other.asked


@pytest.mark.slow
def test_secrets_are_sent_and_never_shown_or_stored(server, cli, tmp_path):
    url = f"{server.url.replace('//', f'//ann:{SECRET}@')}/a_VV.tif?X-Sig={SECRET}"
    assert str(Address(url)) == repr(Address(url)) == f"{server.url}/a_VV.tif"
    runs = [cli("tune", url, "--filter=lee", "--trials=2", "--json")]
    recipe = json.loads(runs[0].stdout)["recipe"]
    runs.append(cli("apply", url, "out/", "--recipe", recipe, "--workspace=autotune-workspace"))
    assert all(path.endswith(SECRET) for path in server.asked)
    server.fault = lambda path: 403
    runs.append(cli("inspect", url, expect=2))
    assert "may have expired" in runs[-1].stderr
    runs.append(cli("apply", url, "o.tif", "--recipe", url, expect=2))
    assert mlflow_runs(tmp_path / "autotune-workspace", "a_VV")[0]
    assert not [run for run in runs if SECRET in run.stdout + run.stderr]
    assert not [f for f in tmp_path.rglob("*") if f.is_file() and SECRET.encode() in f.read_bytes()]


@pytest.mark.usefixtures("as_bucket")
@pytest.mark.parametrize("scheme", ["s3", "gs"])
@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [
        (503, ConnectionError, "after 4 tries: the server answered 503"),
        ("drop", ConnectionError, "after 4 tries: .*was dropped"),
        ("stall", ConnectionError, "after 4 tries: .*too slow"),
        (403, InputError, "answered 403.*NO_SIGN_REQUEST"),
        (404, InputError, "no such file"),
    ],
)
def test_the_faults_of_a_bucket_are_named(server, monkeypatch, scheme, fault, error, words):
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "0.1" if fault == "stall" else "20")
    server.fault = lambda path: fault
    with pytest.raises(error, match=words):
        autotune.inspect(f"{scheme}://sar/a_VV.tif")


@pytest.mark.usefixtures("as_bucket")
def test_a_requester_pays_for_listing_and_for_reading(server, monkeypatch):
    server.fault = lambda path: None if server.heard["x-amz-request-payer"] == "requester" else 403
    with pytest.raises(InputError, match="403"):
        buckets.names_in(Address("s3://sar/"))
    monkeypatch.setenv("AWS_REQUEST_PAYER", "requester")
    assert buckets.names_in(Address("s3://sar/")) == ["a_VV.tif"]
    assert fetch(Address("s3://sar/a_VV.tif"), (0, 2)).content == b"II"


@pytest.mark.usefixtures("as_bucket")
def test_s3_is_signed_by_a_profile_or_not_at_all(server, monkeypatch, tmp_path):
    address = Address("s3://sar/a_VV.tif")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(InputError, match="no valid credentials"):
        fetch(address)
    (tmp_path / "none").write_text("[lab]\naws_access_key_id=ann\naws_secret_access_key=madeup\n")
    monkeypatch.setenv("AWS_PROFILE", "lab")
    fetch(address)
    assert "Credential=ann/" in server.heard["Authorization"]
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    fetch(address)
    assert "Authorization" not in server.heard


def test_a_bucket_at_amazon_is_sought_in_its_own_region(monkeypatch):
    reply = SimpleNamespace(headers={"x-amz-bucket-region": "us-west-2"})
    monkeypatch.setattr("requests.head", lambda url, timeout: reply)
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "madeup")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "eu-west-1")
    config = buckets._s3("sar").store.config
    assert config["region"] == "us-west-2"
    assert config["endpoint"] == "https://s3.us-west-2.amazonaws.com"


@pytest.mark.usefixtures("as_bucket")
def test_google_is_sent_the_token_of_its_default_credentials(server, monkeypatch):
    credentials = SimpleNamespace(token=SECRET, expiry=None, refresh=lambda request: None)
    monkeypatch.setattr("google.auth.default", lambda scopes: (credentials, None))
    monkeypatch.delenv("GS_NO_SIGN_REQUEST")
    fetch(Address("gs://sar/a_VV.tif"))
    assert server.heard["Authorization"] == f"Bearer {SECRET}"


@pytest.mark.usefixtures("as_bucket")
@pytest.mark.parametrize("scheme", ["s3", "gs"])
def test_a_forked_process_reads_the_web_and_a_bucket(server, scheme):
    web, in_bucket = Address(f"{server.url}/a_VV.tif"), Address(f"{scheme}://sar/a_VV.tif")
    assert fetch(web).content == fetch(in_bucket).content
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for address in (web, in_bucket):
            assert pool.apply_async(fetch, [address, (0, 99)]).get(60) == fetch(address, (0, 99))
        with pytest.raises(InputError, match="spawn"):
            pool.apply_async(buckets.names_in, [Address(f"{scheme}://sar/")]).get(60)


def test_a_key_may_hold_two_slashes_in_a_row(server, bucket):
    stored = (server.folder / "a_VV.tif").read_bytes()
    assert fetch(Address(f"{bucket('old//dates')}/a_VV.tif")).content == stored


def test_retry_after_is_waited_for_unless_it_is_long(server, monkeypatch):
    pauses, address = [], Address(f"{server.url}/a_VV.tif")
    clock = SimpleNamespace(sleep=pauses.append, monotonic=lambda: 0)
    monkeypatch.setattr("autotune.io.remote.fetching.time", clock)
    server.fault = lambda path: None if sum(pauses) >= 30 else (429, {"Retry-After": 30})
    assert (fetch(address, (0, 2)).content, pauses) == (b"II", [0, 30])
    server.fault = lambda path: (503, {"Retry-After": 3600})
    with pytest.raises(ConnectionError, match="Try again in 3600 s"):
        fetch(address)


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("GDAL_HTTP_BEARER", SECRET),
        ("GDAL_HTTP_HEADERS", f'"Accept: a, b", Authorization: Bearer {SECRET}'),
        ("GDAL_HTTP_HEADERS", f"Accept: a, b\r\nAuthorization: Bearer {SECRET}\r\n"),
    ],
)
def test_a_token_goes_to_the_server_that_is_named_and_no_further(
    server, monkeypatch, variable, value
):
    monkeypatch.setenv(variable, value)
    with FileServer(server.folder) as front:
        front.fault = lambda path: (302, {"Location": server.url + path})
        assert fetch(Address(f"{front.url}/a_VV.tif"), (0, 2)).content == b"II"
    assert front.heard["Authorization"] == f"Bearer {SECRET}"
    assert "Authorization" not in server.heard


@pytest.mark.parametrize("variable", ["NETRC", "GDAL_HTTP_NETRC_FILE", "GDAL_HTTP_COOKIEFILE"])
def test_a_login_is_followed_through_its_redirects_once(server, monkeypatch, tmp_path, variable):
    cookie = "# Netscape HTTP Cookie File\n127.0.0.1\tFALSE\t/\tFALSE\t0\tuser\tann\n"
    has_cookie, password = "COOKIE" in variable, b64encode(f"ann:{SECRET}".encode()).decode()
    login = cookie if has_cookie else f"machine 127.0.0.1 login ann password {SECRET}\n"
    (tmp_path / "login").write_text(login)
    monkeypatch.setenv(variable, str(tmp_path / "login"))

    def sign_in(path):
        is_known = accounts.heard["Authorization"] == f"Basic {password}"
        return (302, {"Location": f"{server.url}/welcome"}) if is_known else 401

    def admit(path):
        if path == "/welcome":
            return 302, {"Location": "/a_VV.tif", "Set-Cookie": "user=ann; Path=/"}
        return None if server.heard["Cookie"] == "user=ann" else (302, {"Location": accounts.url})

    with FileServer(server.folder) as accounts:
        accounts.fault, server.fault = sign_in, admit
        for _ in range(2):
            assert fetch(Address(f"{server.url}/a_VV.tif"), (0, 2)).content == b"II"
    assert len(accounts.asked) == (0 if has_cookie else 1)


@pytest.mark.parametrize("variable", ["GDAL_HTTP_NETRC_FILE", "GDAL_HTTP_COOKIEFILE"])
def test_a_malformed_login_file_is_named_and_not_quoted(server, monkeypatch, tmp_path, variable):
    (tmp_path / "login").write_text(SECRET)
    monkeypatch.setenv(variable, str(tmp_path / "login"))
    with pytest.raises(InputError, match=variable) as refusal:
        fetch(Address(f"{server.url}/a_VV.tif"))
    assert SECRET not in str(refusal.value)


def test_a_file_that_is_replaced_between_two_openings_is_refused(server):
    source, window = located(f"{server.url}/a_VV.tif", None), (slice(0, 8), slice(0, 8))
    source.close()
    assert_array_equal(source.bands[0].read(*window), NOISY[window])
    source.close()
    write(server.folder / "a_VV.tif", 2 * NOISY, tiled=True, blockxsize=128, blockysize=128)
    with pytest.raises(InputError, match="changed while it was being read"):
        source.bands[0].read(*window)
    source.close()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("version", "fault"), [(2, None), (3, None), (2, "whole")])
def test_a_chunk_is_fetched_once_and_never_from_a_later_store(server, version, fault):
    def store(level):
        cube, encoding = cube_of(VV=level * dates_of(TRUTH, 2)), {"VV": {"chunks": (1, 80, 80)}}
        cube.to_zarr(server.folder / "c.zarr", mode="w", zarr_format=version, encoding=encoding)

    store(1)
    server.fault = lambda path: fault
    source = located(f"{server.url}/c.zarr", None)
    source.bands[0].read(slice(0, 8), slice(0, 8))
    server.asked.clear()
    source.bands[0].read(slice(8, 16), slice(8, 16))
    assert not server.asked
    store(10)
    for _ in ("while it is open", "and when it is opened again"):
        with pytest.raises(InputError, match="changed while it was being read"):
            source.bands[1].read(slice(0, 8), slice(0, 8))
        source.close()
