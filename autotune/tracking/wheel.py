"""Pack the code that is running as a wheel, for a registered model to carry.

sar-autotune is on no public index, so a requirement by its name could only fetch a stranger's.
"""

import base64
import hashlib
import tomllib
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from autotune.version import __version__

_PACKAGE = Path(__file__).resolve().parents[1]
_NAME = f"sar_autotune-{__version__}"
_TAG = "py3-none-any"


def write_wheel(folder: Path) -> Path:
    """Its name holds a digest, since MLflow reuses an environment whose requirements read alike."""
    files = dict(_files_under(_PACKAGE, "autotune"))
    if (_PACKAGE / "search_spaces").is_dir():
        requirements = metadata.requires("sar-autotune") or []
    else:  # a checkout, which has these beside the package
        files.update(_files_under(_PACKAGE.parent / "search_spaces", "autotune/search_spaces"))
        project = tomllib.loads((_PACKAGE.parent / "pyproject.toml").read_text("utf-8"))["project"]
        requirements = project["dependencies"]
    headers = ["Metadata-Version: 2.1", "Name: sar-autotune", f"Version: {__version__}"]
    headers += [f"Requires-Dist: {line}" for line in requirements if "extra ==" not in line]
    info = f"{_NAME}.dist-info"
    files[f"{info}/METADATA"] = "".join(f"{header}\n" for header in headers).encode()
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {_TAG}\n".encode()
    record = "".join(f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    build = f"0{hashlib.sha256(record.encode()).hexdigest()[:12]}"  # it must open with a digit
    path = folder / f"{_NAME}-{build}-{_TAG}.whl"
    with ZipFile(path, "w", ZIP_DEFLATED) as wheel:
        for name, data in files.items():
            wheel.writestr(name, data)
    return path


def _files_under(folder: Path, prefix: str) -> Iterator[tuple[str, bytes]]:
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
            yield f"{prefix}/{name.as_posix()}", path.read_bytes()


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
