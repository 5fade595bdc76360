"""Tell the user how the layers were read, once for each kind of thing."""

import logging
from collections.abc import Iterable

from autotune.core.notices import Notice, in_words
from autotune.scene.raster import Raster

logger = logging.getLogger(__name__)


def log_domains(rasters: Iterable[Raster]) -> None:
    """The domains that the user did not state."""
    names: dict[tuple[str, str], list[str]] = {}
    for raster in rasters:
        if raster.settled.basis not in ("stated", "assumed"):
            names.setdefault((raster.domain, raster.settled.basis), []).append(raster.name)
    for (domain, basis), (first, *others) in names.items():
        more = f" and {len(others)} more" if others else ""
        logger.info("Reading %s%s as %s (%s).", first, more, domain, basis)


def logged(notices: Iterable[Notice]) -> list[str]:
    warnings = in_words(notices)
    for warning in warnings:
        logger.warning(warning)
    return warnings
