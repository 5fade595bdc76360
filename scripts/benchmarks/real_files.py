"""The default study on every real image: its model, its verdict, and a sheet of before and after.

    .venv/bin/python scripts/benchmarks/real_files.py FOLDER_OF_REAL_FILES OUTPUT_FOLDER [NAME ...]

An image that is done is not run again, so a stopped run goes on. Look at `sheet.png` at full size:
each picture is a square of 192 pixels at 2:1, noisy beside recommended, on one stretch. It shows
real data, so it is not kept in the repository.
"""

import argparse
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image as Picture
from PIL import ImageDraw
from result_files import ResultFile, Row, markdown_table
from scipy import ndimage

import autotune
from autotune.core.arrays import Image, Mask
from autotune.indices.false_detail import false_detail_db
from autotune.scene.collection import describe
from autotune.scene.open import open_raster
from autotune.scene.options import ReadOptions

SIDE, ZOOM, CAPTION, ACROSS = 192, 2, 16, 2
# What a user would have to state. Files with no speckle or no pixels are left out.
IMAGES: dict[str, dict[str, Any]] = {
    "s1_grd_flood/*_S1Hand.tif": {},
    "s1_grd_db_*.tif": {},
    "opera_rtc_*": {},
    "s1_opera_rtc_vh.tif": {},
    "s1_*_cube/*.nc": {},
    "s1_grd_many_looks_amplitude.npy": {},
    "tsx_*.npy": {},
    "s1_slc_cint16*.tif*": {},
    "s1_amp_ramb_stack": {"stack": True, "domain": "amplitude"},
    "amp_saintgervais.npy": {},
    "envisat_slc/*.vrt": {},
    "uavsar_winnipeg_rslc.h5": {},
    "capella_cfloat32_hh.tif": {},
    "capella_quad_slc": {"band": "hh"},
    "radarsat2_quad_slc.npy": {"band": 1},
    "radarsat2_t3/2016-07-03": {"band": "T11"},
    "polsarpro_c2": {"band": "C11"},
    "snap_dimap_c2/*.dim": {"band": "C11"},
    "s1_snap_dimap_filtered.img": {"domain": "intensity"},
    "iceye_8bit_rgba.png": {"domain": "amplitude"},
}
COLUMNS = {
    "image": "image",
    "looks": "looks",
    "lag_one": "lag 1",
    "floor": "floor, dB",
    "filter": "recommended",
    "gain": "gain, %",
    "sure": "sure",
    "m": "M",
    "variance_ratio": "variance ratio",
    "speckle_left": "speckle left, dB",
    "roughness": "water's roughness, dB",
    "water_shift": "its mean, dB",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("names", nargs="*", help="only the images whose paths hold one of these")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    logging.getLogger("autotune").setLevel(logging.ERROR)
    given.output.mkdir(parents=True, exist_ok=True)
    results = ResultFile(given.output / "real_files.jsonl")
    for pattern, stated in IMAGES.items():
        for path in sorted(given.data.glob(pattern)):
            file = path.relative_to(given.data).as_posix()
            if any(name in file for name in given.names or [""]) and not results.where(file=file):
                print(file, file=sys.stderr)
                for row in list(_studied(path, stated, given.output, given.workers)):
                    results.add({"file": file, **row})
    print(markdown_table(list(COLUMNS.values()), [_cells(row) for row in results.rows]))
    _sheet([given.output / f"{row['image']}.png" for row in results.rows]).save(
        given.output / "sheet.png"
    )


def _studied(
    path: Path, stated: dict[str, Any], output: Path, workers: int | None
) -> Iterator[Row]:
    is_named_by_folder = path.suffix in (".nc", ".dim") or path.name[0].isdigit()
    name = path.parent.name if is_named_by_folder else path.stem
    study = autotune.tune(path, name=name, workspace=output, workers=workers, **stated)
    with describe([path], ReadOptions(**stated)) as found:
        for band, own in (study.bands or {"": study}).items():
            layer = next(
                e
                for e in found.backscatter
                if band in ("", e.band.polarisation) and found.reader.raster(e).varies
            )
            raster = found.reader.as_stored(layer)
            told = {"band": layer.number, "domain": raster.domain, "recipe": own.recipe}
            written = autotune.apply(
                layer.source.name, output / "filtered.tif", overwrite=True, **told
            )
            with open_raster(written.output) as filtered:
                before, after = raster.read(), filtered.read()
            label, water = f"{name.removesuffix('_S1Hand')} {band}".strip(), _water(path)
            _panel(before, after, water, f"{label}: {own.best.filter}").save(
                output / f"{label}.png"
            )
            winner, check = own.filters[own.best.filter], own.model_check
            yield {
                "image": label,
                "looks": own.speckle.looks,
                "lag_one": max(own.speckle.correlation.values()),
                "floor": own.speckle.noise_floor_db,
                "filter": own.best.filter,
                "params": own.best.params,
                "gain": 100 * (winner.gain or 0),
                "sure": "yes" if own.sure else "no",
                "m": winner.tuned.m,
                "variance_ratio": check.variance_ratio,
                "speckle_left": check.speckle_left_db,
                "check": check.reason,
                **_on_water(before, after, water),
            }


def _water(path: Path) -> Mask | None:
    labels = path.with_name(path.name.replace("S1Hand", "LabelHand"))
    if labels == path:
        return None
    with rasterio.open(labels) as file:
        return np.asarray(file.read(1) == 1)


def _on_water(before: Image, after: Image, water: Mask | None) -> Row:
    """Ten pixels in from every shore."""
    inner = (
        None if water is None else ndimage.binary_erosion(water & ~np.isnan(before), iterations=10)
    )
    if inner is None or not inner.any():
        return {"roughness": None, "water_shift": None}
    shift = 10 * np.log10(after[inner].mean() / before[inner].mean())
    return {"roughness": false_detail_db([after], [inner]), "water_shift": float(shift)}


def _panel(before: Image, after: Image, water: Mask | None, caption: str) -> Picture.Image:
    """Of the squares with most data, the one nearest to half water, or else to the middle."""
    corners = [(r, c) for r in _starts(before.shape[0]) for c in _starts(before.shape[1])]
    squares = [np.s_[r : r + SIDE, c : c + SIDE] for r, c in corners]

    def remoteness(at: int) -> tuple[float, float]:
        gaps = round(float(np.isnan(before[squares[at]]).mean()), 1)
        return gaps, abs(at - len(squares) // 2) if water is None else abs(
            water[squares[at]].mean() - 0.5
        )

    square = squares[min(range(len(squares)), key=remoteness)]
    decibels = [10 * np.log10(np.maximum(image[square], 1e-12)) for image in (before, after)]
    low, high = np.nanpercentile(decibels[1], (0.5, 99.5)) + np.array([-3, 2])
    panel = Picture.new("L", (2 * ZOOM * SIDE + 8, ZOOM * SIDE + CAPTION), 255)
    for at, image in enumerate(decibels):
        grey = np.nan_to_num(255 * np.clip((image - low) / (high - low), 0, 1)).astype(np.uint8)
        panel.paste(
            Picture.fromarray(grey.repeat(ZOOM, 0).repeat(ZOOM, 1)),
            (at * (ZOOM * SIDE + 2), CAPTION),
        )
    ImageDraw.Draw(panel).text((2, 2), caption)
    return panel


def _starts(size: int) -> list[int]:
    return np.linspace(0, max(size - SIDE, 0), 7).astype(int).tolist()


def _sheet(panels: list[Path]) -> Picture.Image:
    pictures = [Picture.open(path) for path in panels]
    width, height = pictures[0].size
    sheet = Picture.new("L", (ACROSS * width, -(-len(pictures) // ACROSS) * height), 255)
    for at, picture in enumerate(pictures):
        sheet.paste(picture, (at % ACROSS * width, at // ACROSS * height))
    return sheet


def _cells(row: Row) -> list[str]:
    values = (row[key] for key in COLUMNS)
    return [
        f"{v:.{1 if abs(v) >= 2 else 2}f}" if isinstance(v, float | int) else v or ""
        for v in values
    ]


if __name__ == "__main__":
    main()
