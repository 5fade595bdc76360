"""A study's crops, with all that trials share. It is stored, so that it outlives the images."""

import io
import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.options import kind_of_together
from autotune.core.textfiles import write_whole
from autotune.filters.guides import Guides
from autotune.filters.scene import Scene
from autotune.polsar.crops import MatrixCrop
from autotune.polsar.terms import zeros_as_nan
from autotune.speckle.estimate import SpeckleEstimate
from autotune.speckle.model import SpeckleModel
from autotune.tuning.measuring.crops import Crop, Preview
from autotune.tuning.measuring.nulls import has_nulls
from autotune.tuning.measuring.pilot import Pilot, make_pilot

_BESIDE_A_CROP = ("truth", "others", "labels", "floor")


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """The first `searched` crops are for the search, and the rest are held out.

    `assumed_speckle` is what filters are given: the `model`, except when a recipe meets another
    image. `simulated_speckle` is what is put on the pilots and on flat ground, and with `nulls` it
    is drawn as a radar makes oversampled speckle.
    """

    crops: list[Crop]
    pilots: list[Pilot]
    searched: int
    model: SpeckleModel
    assumed_speckle: SpeckleModel
    simulated_speckle: SpeckleModel
    preview: Preview | None = None
    nulls: bool = False
    has_guided_pilots: bool = False

    @classmethod
    def prepare(
        cls,
        search: Sequence[Crop],
        held_out: Sequence[Crop],
        speckle: SpeckleEstimate,
        workers: int,
    ) -> "Sample":
        model, simulated = speckle.model, speckle.in_amplitude
        crops = [*search, *held_out]
        scenes, nulls = _scenes(crops, model), has_nulls(model, simulated)

        def pilot(at: int) -> Pilot:
            return make_pilot(
                crops[at], scenes[at], crops[at].speckle(simulated), seed=at, nulls=nulls
            )

        pool = ThreadPoolExecutor(workers)
        try:
            pilots = list(pool.map(pilot, range(len(crops))))
        finally:
            pool.shutdown(cancel_futures=True)
        return cls(
            crops=crops,
            pilots=pilots,
            searched=len(search),
            model=model,
            assumed_speckle=model,
            simulated_speckle=simulated,
            nulls=nulls,
            has_guided_pilots=any(crop.guides for crop in crops),
        )

    @property
    def search(self) -> range:
        return range(self.searched)

    @property
    def held_out(self) -> range:
        """The crops to judge on: those searched, if the image was too small to hold any out."""
        return range(self.searched, len(self.crops)) or self.search

    @property
    def matrix(self) -> str | None:
        """The kind of matrix that its crops are projections of."""
        return self.crops[0].matrix.kind if self.crops[0].matrix else None

    @property
    def has_truth(self) -> bool:
        return all(crop.truth is not None for crop in self.crops)

    @property
    def has_dates(self) -> bool:
        return all(crop.others is not None for crop in self.crops)

    @property
    def together(self) -> str | None:
        """The value of `together` that its crops' guides amount to."""
        guides = [crop.guides for crop in self.crops if crop.guides]
        return kind_of_together(
            dates=any(guide.dates is not None for guide in guides),
            polarisations=any(guide.polarisation is not None for guide in guides),
        )

    def guided_by(self, together: str | None) -> "Sample":
        """The same crops, pilots and judges, for filters that are given only those guides."""
        crops = [replace(c, guides=c.guides and c.guides.only(together)) for c in self.crops]
        preview = self.preview
        if preview and preview.guides:
            preview = replace(preview, guides=preview.guides.only(together))
        return replace(self, crops=crops, preview=preview)

    @property
    def shown_preview(self) -> Preview:
        """The first release kept no preview, and then a crop stands in."""
        return self.preview or Preview(self.crops[self.held_out[-1]].noisy)

    @cached_property
    def scenes(self) -> list[Scene]:
        return _scenes(self.crops, self.assumed_speckle)

    def save(self, path: Path) -> None:
        places = [(crop.box, crop.image, crop.corner, crop.roughness) for crop in self.crops]
        offsets = [pilot.risk_offset for pilot in self.pilots]
        header = {
            "searched": self.searched,
            "model": asdict(self.model),
            "drawn": asdict(self.simulated_speckle),
            "nulls": self.nulls,
            "crop_looks": [crop.looks for crop in self.crops],
            "may_be_negative": [crop.may_be_negative for crop in self.crops],
            "pilot_errors": [pilot.squared_error for pilot in self.pilots],
        }
        arrays = {"header": np.array(json.dumps(header | {"crops": places, "anchors": offsets}))}
        for at, (crop, pilot) in enumerate(zip(self.crops, self.pilots, strict=True)):
            arrays |= {f"noisy{at}": crop.noisy, f"pilot{at}": pilot.image}
            beside = {f"{name}{at}": getattr(crop, name) for name in _BESIDE_A_CROP}
            arrays |= {name: image for name, image in beside.items() if image is not None}
            arrays |= (
                crop.matrix.stored(f"matrix{at}")
                if crop.matrix
                else _stored(crop.guides, f"guides{at}")
            )
        if preview := self.preview:
            arrays |= {"piece": preview.noisy, **_stored(preview.guides, "piece_guides")}
            arrays |= preview.matrix.stored("piece_matrix") if preview.matrix else {}
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        write_whole(path, content.getvalue())

    @classmethod
    def load(cls, path: Path) -> "Sample":
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            model, simulated = (
                SpeckleModel(stored["looks"], tuple(stored["rows"]), tuple(stored["cols"]))
                for stored in (header["model"], header.get("drawn", header["model"]))
            )
            crops, pilots, nulls = [], [], header.get("nulls", False)
            unknown = [None] * len(header["crops"])
            errors, looks, signed = (
                header.get(key, unknown)
                for key in ("pilot_errors", "crop_looks", "may_be_negative")
            )
            for at, (box, image, corner, roughness) in enumerate(header["crops"]):
                matrix = MatrixCrop.loaded(arrays, f"matrix{at}")
                crop = Crop(
                    noisy=arrays[f"noisy{at}"],
                    box=tuple(box),
                    image=image,
                    corner=tuple(corner),
                    roughness=roughness,
                    may_be_negative=bool(signed[at]),
                    looks=looks[at],
                    matrix=matrix,
                    guides=matrix.guides if matrix else _loaded(arrays, f"guides{at}"),
                    **{name: arrays.get(f"{name}{at}") for name in _BESIDE_A_CROP},
                )
                crops.append(crop)
                pilot = Pilot.around(
                    crop.noisy, arrays[f"pilot{at}"], crop.speckle(simulated), at, nulls=nulls
                )
                offset = header["anchors"][at]
                pilots.append(replace(pilot, risk_offset=offset, squared_error=errors[at]))
            beside_preview = (
                _loaded(arrays, "piece_guides"),
                MatrixCrop.loaded(arrays, "piece_matrix"),
            )
            preview = Preview(arrays["piece"], *beside_preview) if "piece" in arrays else None
        return cls(
            crops=crops,
            pilots=pilots,
            searched=header["searched"],
            model=model,
            assumed_speckle=model,
            simulated_speckle=simulated,
            preview=preview,
            has_guided_pilots=any(crop.guides for crop in crops),
            nulls=nulls,
        )


def _stored(guides: Guides | None, name: str) -> dict[str, Any]:
    parts = {**guides.images, "usual_count": np.array(guides.usual_count)} if guides else {}
    return {f"{name}.{part}": values for part, values in parts.items()}


def _loaded(arrays: Mapping[str, Any], name: str) -> Guides | None:
    parts = {key.split(".")[1]: arrays[key] for key in arrays if key.startswith(f"{name}.")}
    return Guides(usual_count=float(parts.pop("usual_count")), **parts) if parts else None


def _scenes(crops: Sequence[Crop], speckle: SpeckleModel) -> list[Scene]:
    """For each crop, the scene as all the crops of its image show it."""
    of_images = {}
    for image in {crop.image for crop in crops}:
        of_image = [crop for crop in crops if crop.image == image]
        matrices = [zeros_as_nan(crop.matrix.terms) for crop in of_image if crop.matrix]
        of_images[image] = Scene.from_windows([crop.noisy for crop in of_image], speckle, matrices)
    return [replace(of_images[crop.image], speckle=crop.speckle(speckle)) for crop in crops]
