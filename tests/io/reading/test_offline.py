import http.server
import threading
from pathlib import Path

import pytest

from autotune import InputError
from autotune.scene.open import open_raster
from tests.io.files import vrt


@pytest.fixture
def url():
    """The address of a server on this machine. The test fails if anything calls it."""
    calls = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def handle(self):
            calls.append(self.client_address)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/scene.tif"
        server.shutdown()
    assert not calls


@pytest.mark.parametrize("prefix", ["", "/vsicurl/", "/vsizip//vsicurl/"])
def test_a_network_source_is_refused_in_a_path_and_in_nested_vrts(tmp_path, url, prefix):
    inner = vrt(tmp_path / "inner.vrt", prefix + url)
    for source in (Path(prefix + url), inner, vrt(tmp_path / "outer.vrt", inner.name)):
        with pytest.raises(InputError, match="network source"):
            open_raster(source)


def test_a_description_of_a_web_service_is_not_opened(tmp_path, url):
    service = tmp_path / "service.xml"
    service.write_text(f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>")
    for source in (service, vrt(tmp_path / "a.vrt", service.name)):
        with pytest.raises(InputError, match="cannot read"):
            open_raster(source)


def test_a_password_in_a_url_is_not_repeated(url):
    with pytest.raises(InputError) as refusal:
        open_raster("/vsicurl/" + url.replace("//", "//me:secret@") + "?token=secret")
    assert "secret" not in str(refusal.value)


def test_a_vrt_that_names_itself_or_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="nested"):
        open_raster(vrt(tmp_path / "a.vrt", "a.vrt"))
    with pytest.raises(InputError, match=r"gone\.tif"):
        open_raster(vrt(tmp_path / "a.vrt", "gone.tif"))
