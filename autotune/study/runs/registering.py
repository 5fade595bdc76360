"""Register the recipe of a study, with what the study found."""

from pathlib import Path
from typing import Any

from autotune.core.result import Result
from autotune.study.runs.study_runs import outcome_metrics
from autotune.tracking.descriptions import as_text
from autotune.tracking.mirror import Mirror
from autotune.tracking.registry import Provenance, register
from autotune.tracking.runs import band_key


def register_study(name: str, result: Result, mirror: Mirror) -> dict[str, Any]:
    """The first polarisation's winner is the model's run. The others' figures carry their names."""
    bands = result.bands or {None: result}
    facts = {"study": result.name, "objective": result.objective, "sure": str(result.sure).lower()}
    figures: dict[str, float] = {}
    for at, (band, of_band) in enumerate(bands.items()):
        speckle, prefix = of_band.speckle, f"{band}/" if at else ""
        known = {
            "polarisation": band,
            "filter": of_band.best.filter,
            "baseline": of_band.baseline and of_band.baseline.name,
            "looks": speckle.looks,
            "correlation_rows": speckle.correlation.rows,
            "correlation_cols": speckle.correlation.cols,
            "noise_floor_db": speckle.noise_floor_db and round(speckle.noise_floor_db, 1),
        }
        facts |= {prefix + key: str(value) for key, value in known.items() if value is not None}
        measured = outcome_metrics(of_band.filters[of_band.best.filter]).items()
        figures |= {prefix + key: value for key, value in measured if value is not None}
    run_id = mirror.run_id(band_key(next(iter(bands)), result.best.filter))
    if run_id is None:
        raise ConnectionError(
            f"MLflow at {mirror.tracking.place} lacks the study, so nothing was registered. The "
            f"recipe is {result.recipe}. Run the same command again when MLflow answers."
        )
    source = Provenance(
        run_id=run_id, figures=figures, facts=facts, description=as_text(result.verdict)
    )
    return register(mirror.tracking, name, Path(result.recipe), source)
