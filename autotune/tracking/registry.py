"""Recipes in MLflow's model registry. Reading one fetches its JSON, and runs none of its code."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import time
from typing import Any

from autotune.core.options import option
from autotune.core.passwords import scrubbed
from autotune.errors import InputError
from autotune.tracking.settings import our_settings
from autotune.tracking.store import DATABASE, Tracking
from autotune.tracking.wheel import write_wheel

SERVED_PARAMS = ("domain", "looks", "nodata", "noise_floor", "polarisation")

_RECIPE = "recipe.json"
_MODEL = re.compile(r"models:/(?P<name>[^/@:]+)(?:/(?P<version>\d+|latest)|@(?P<alias>[\w-]+))")
_ABSENT = ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE")


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """The run that won, its `figures`, and the `facts` of the recipe and the speckle."""

    run_id: str
    figures: Mapping[str, float]
    facts: Mapping[str, str]
    description: str


def names_a_model(recipe: object) -> bool:
    """Only a text does. A name that comes from a file is a `Path`."""
    return isinstance(recipe, str) and recipe.startswith("models:")


def checked_model_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\w([\w. -]{0,198}\w)?", name):
        raise InputError(
            f"{option('register')} takes a name of letters, digits, spaces, '.', '_' and '-'; "
            f"got {name!r}."
        )
    return name


def register(tracking: Tracking, name: str, recipe: Path, source: Provenance) -> dict[str, Any]:
    """Log `recipe` as a model of the run that won, and make that a new version of `name`."""
    with _talking_to(tracking), TemporaryDirectory() as folder:
        from mlflow.entities import LoggedModelOutput, Metric
        from mlflow.exceptions import MlflowException

        client, facts = tracking.client(), dict(source.facts)
        experiment = client.get_run(source.run_id).info.experiment_id
        model = client.create_logged_model(experiment, "recipe", source.run_id, params=facts)
        _save(recipe, Path(folder, "model"), write_wheel(Path(folder)), model.model_id, source)
        client.log_model_artifacts(model.model_id, str(Path(folder, "model")))
        client.finalize_logged_model(model.model_id, "READY")
        client.log_outputs(source.run_id, [LoggedModelOutput(model.model_id, 0)])
        now = round(1000 * time())
        figures = [Metric(k, v, now, 0, model_id=model.model_id) for k, v in source.figures.items()]
        client.log_batch(source.run_id, figures)
        with suppress(MlflowException):  # it exists; any other fault shows at the next step
            client.create_registered_model(name)
        version = client.create_model_version(
            name,
            model.artifact_location,  # MLflow would seek a models:/ URI in its default store
            source.run_id,
            tags=facts | {key: f"{value:.4g}" for key, value in source.figures.items()},
            description=source.description,
            model_id=model.model_id,
        ).version
    uri = f"models:/{name}/{version}"
    return {"name": name, "version": int(version), "uri": uri, "run_id": source.run_id}


@contextmanager
def fetched_recipe(tracking: Tracking, uri: str) -> Iterator[tuple[Path, str]]:
    """A copy of a version's recipe, and the URI that names that version by its number."""
    address = _MODEL.fullmatch(uri)
    if address is None:
        raise InputError(f"write models:/NAME/3 or models:/NAME@alias; got {uri!r}.")
    if not (tracking.server or (tracking.root / DATABASE).exists()):
        raise InputError(
            f"{uri} needs a registry, and the workspace {tracking.root} has none. Give the "
            f"{option('workspace')} or the {option('tracking_uri')} that it was registered in."
        )
    with TemporaryDirectory() as folder:
        with _talking_to(tracking):
            from mlflow.artifacts import download_artifacts, list_artifacts
            from mlflow.exceptions import MlflowException

            client = tracking.client()
            try:
                version = _version_of(client, **address.groupdict())
                place = client.get_model_version_download_uri(address["name"], version)
            except MlflowException as error:
                if error.error_code not in _ABSENT:
                    raise
                raise InputError(
                    f"there is no {uri} in the registry at {tracking.place}: "
                    f"{scrubbed(error, tracking.uri).rstrip('.')}."
                ) from None
            data = f"{place.rstrip('/')}/data"
            files = list_artifacts(data, tracking_uri=tracking.uri)
            if _RECIPE not in [Path(file.path).name for file in files]:
                raise InputError(
                    f"{uri} holds no recipe. It was not registered by a study, or its files "
                    "cannot be reached from here."
                )
            path = download_artifacts(
                f"{data}/{_RECIPE}", dst_path=folder, tracking_uri=tracking.uri
            )
        yield Path(path), f"models:/{address['name']}/{version}"


def _version_of(client: Any, name: str, version: str | None, alias: str | None) -> str:
    if alias:
        return str(client.get_model_version_by_alias(name, alias).version)
    if version == "latest":
        latest = client.get_registered_model(name).latest_versions
        version = str(max((int(model.version) for model in latest), default=1))
    return str(client.get_model_version(name, version).version)


def _save(recipe: Path, folder: Path, wheel: Path, model_id: str, source: Provenance) -> None:
    import mlflow.pyfunc
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ParamSchema, ParamSpec

    specs = [ParamSpec(name, "string", "") for name in SERVED_PARAMS]
    mlflow.pyfunc.save_model(
        str(folder),
        loader_module="autotune.served",
        data_path=str(recipe),
        mlflow_model=Model(run_id=source.run_id, model_id=model_id),
        signature=ModelSignature(params=ParamSchema(specs)),
        pip_requirements=[f"wheels/{wheel.name}"],  # MLflow runs pip in the model's folder
        metadata=dict(source.facts),
    )
    (folder / "wheels").mkdir()
    wheel.rename(folder / "wheels" / wheel.name)


@contextmanager
def _talking_to(tracking: Tracking) -> Iterator[None]:
    try:
        with our_settings(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="mlflow")  # advice on signatures
            yield
    except InputError:
        raise
    except Exception as error:
        cause = scrubbed(error, tracking.uri)
        raise ConnectionError(f"cannot use the registry at {tracking.place}: {cause}.") from None
    finally:
        tracking.close()
