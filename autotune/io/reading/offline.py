"""Keep GDAL off the network. Its paths, its VRTs and some of its drivers can all name a server."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import rasterio
from rasterio.io import DatasetReader

from autotune.errors import InputError

_REMOTE = re.compile(
    r"\b(https?|ftps?|s3|gs|az|oss|hdfs):/|/vsi(curl|s3|gs|az|adls|oss|swift|webhdfs|hdfs)",
    re.IGNORECASE,
)
# GDAL takes these for relative paths, as in a VRT, where rasterio would take them for addresses.
_LIKE_A_URL = re.compile(r"\s*(https?|ftp|s3|gs|az|oss|zip|tar|gzip|file)[+:]", re.IGNORECASE)
# Clients of web services, and catalogues whose entries cannot be checked beforehand.
_NETWORK_DRIVERS = {
    *("DAAS", "EEDA", "EEDAI", "HTTP", "NGW", "OGCAPI", "PLMOSAIC", "WCS", "WMS", "WMTS"),
    *("GTI", "KMLSUPEROVERLAY", "PostGISRaster", "STACIT", "STACTA"),
}
_DEEPEST_VRT = 16


def offline_gdal(**options: object) -> rasterio.Env:
    """GDAL's settings for one call: its network file systems open nothing, and VRTs run no code."""
    return rasterio.Env(
        CPL_VSIL_CURL_ALLOWED_FILENAME="none", GDAL_VRT_ENABLE_PYTHON="NO", **options
    )


def open_local(name: str, drivers: Sequence[str] = (), **options: str) -> DatasetReader:
    """Open a dataset with the drivers that read local files. Call it within `offline_gdal`."""
    # `rasterio.open` takes one driver or all.
    # What a VRT inside a zip points to cannot be checked beforehand.
    usable = list(drivers) or [d for d in _local_drivers() if d != "VRT" or "/vsizip/" not in name]
    return DatasetReader(f"./{name}" if _LIKE_A_URL.match(name) else name, driver=usable, **options)


def check_is_local(name: str, *, within: object = None) -> None:
    if _REMOTE.search(name):
        subject = f"{within} points at" if within else "the path names"
        # What comes before an @ or after a ? may be a password or a token.
        shown = re.sub(r"(?<=/)[^/@]*@|\?.*", "", name)
        raise InputError(
            f"{subject} a network source, {shown}. Only an image that you name yourself, as "
            "http(s)://, s3:// or gs://, is read from the network, and nothing is written there."
        )


def files_behind(name: str, depth: int = 0) -> list[str]:
    """Every source of a VRT, through any VRTs among them. Refuses those that are not local."""
    path = Path(name)
    if not path.is_file():
        return []
    with path.open("rb") as file:
        if b"<VRTDataset" not in file.read(1024):
            return []
    if depth > _DEEPEST_VRT:
        raise InputError(f"{name} is one of over {_DEEPEST_VRT} nested VRTs. Does it name itself?")
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not a valid VRT: {error}.") from None
    files = []
    for source, is_raw in _named_sources(root, path).items():
        files += [source, *files_behind(source, depth + 1)]
        if not is_raw:
            open_local(source).close()
    return files


def _named_sources(root: ElementTree.Element, path: Path) -> dict[str, bool]:
    """Each source's name, and whether it is read as raw bytes and not through a driver."""
    sources = {}
    for parent in root.iter():
        for element in parent:
            if element.tag.lower() in ("sourcefilename", "sourcedataset"):
                text = (element.text or "").strip()
                check_is_local(text, within=path)
                is_raw = parent.get("subClass") == "VRTRawRasterBand"
                flags = {key.lower(): value for key, value in element.attrib.items()}
                if flags.get("relativetovrt", str(int(is_raw))) != "0":
                    text = _beside(path.resolve().parent, text)
                sources[text] = is_raw
    return sources


def _beside(folder: Path, name: str) -> str:
    """`name` from `folder`, also where it is a subdataset such as ``NETCDF:"a.nc":vv``."""
    if subdataset := re.fullmatch(r'(\w{2,}):"?([^":]+)"?:(.*)', name):
        driver, file, part = subdataset.groups()
        return f'{driver}:"{folder / file}":{part}'
    return str(folder / name)


@cache
def _local_drivers() -> list[str]:
    with rasterio.Env() as gdal:
        return [driver for driver in gdal.drivers() if driver not in _NETWORK_DRIVERS]
