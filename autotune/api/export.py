"""Turn a recipe into a command for Orfeo ToolBox or a graph for SNAP."""

import logging
import os
import shlex
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path

from autotune.core.arguments import as_list
from autotune.core.options import option
from autotune.core.result import Result
from autotune.errors import InputError, unknown_name
from autotune.exporting import otb, snap
from autotune.filters.registry import builtin_filters, canonical_name
from autotune.filters.window.lee import sample_looks
from autotune.io.metadata.names import polarisation_in
from autotune.recipes.recipe import Recipe, RecipeLike, Setting, load_recipe
from autotune.scene.collection import describe
from autotune.scene.options import ReadOptions
from autotune.speckle.model import checked_looks
from autotune.tracking.location import Store

_TOOLS = {module.TOOL.key: module for module in (otb, snap)}


def export(
    recipe: RecipeLike,
    *,
    to: str,
    input: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    looks: float | None = None,
    bands: str | Sequence[str] = (),
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
) -> Result:
    """Express a recipe in Orfeo ToolBox or SNAP. Nothing is run, and no file is written.

    Parameters
    ----------
    recipe : Recipe, path, dict or the result of `tune`
        One that was tuned with `for_tool` always exports to that tool.
    to : {"otb", "snap"}
        The tool.
    input : path, optional
        The file for the tool to read, which need not exist. By default, ``input.tif`` for Orfeo,
        and the variable ``${input}`` for SNAP.
    output : path, optional
        The file for the tool to write. By default, ``output.tif`` for Orfeo, and the variable
        ``${output}`` for SNAP.
    looks : float, optional
        The looks of the images to filter. By default, those that the recipe was tuned on.
    bands : names, optional
        The bands for SNAP to filter. By default, the intensities of a Sentinel-1 product or a
        ``.dim``, all those of a GeoTIFF, and otherwise the variable ``${bands}``.
    workspace : path, optional
        The workspace whose MLflow registry has a recipe that is given as ``models:/NAME/3``.
    tracking_uri : str, optional
        An MLflow server whose registry has that recipe, in place of the workspace's.

    Returns
    -------
    Result
        ``tool``, ``filter``, ``parameters`` (under the tool's names) and ``warnings``. For Orfeo,
        ``command`` (quoted for a POSIX shell) and ``arguments`` (the same as a list); for SNAP,
        ``graph`` (XML).

    Raises
    ------
    InputError
        If the tool cannot express the recipe. The message says why.
    """
    module = _TOOLS.get(str(to).lower())
    if module is None:
        raise unknown_name("tool", to, _TOOLS)
    files = _file_names(input, output, module.DEFAULT_FILES)
    whole, source = load_recipe(recipe, Store(workspace, tracking_uri))
    if whole.whiten:
        raise InputError(
            f"recipe {source} whitens the image first, which neither Orfeo nor SNAP can do. "
            f"Use `apply`, or tune with {option('for_tool', module.TOOL.key)}."
        )
    if whole.together:
        raise InputError(
            f"recipe {source} filters images together, which neither Orfeo nor SNAP does in this "
            f"way. Use `apply`, or tune with {option('for_tool', module.TOOL.key)}."
        )
    content, warnings = _setting_for(whole, [*as_list(bands)] or [Path(files[0]).stem])
    name = canonical_name(content.filter)
    module.TOOL.check_filter(name)
    filter_ = builtin_filters()[name]
    try:
        params = filter_.resolve(content.params)
    except InputError as error:
        raise InputError(f"recipe {source}: {error}") from None
    module.TOOL.check_shared(params)

    if looks is None:
        looks = content.speckle.looks if content.speckle else 1.0
        if filter_.uses_looks and not content.speckle:
            warnings.append(
                f"The recipe names no looks, so 1 is assumed. Give them with {option('looks')}."
            )
    if "noise_floor_db" in whole.origin or (input is not None and _has_noise_floor(files[0])):
        warnings.append(
            f"{module.TOOL.title} will not put the subtracted noise floor back before filtering, "
            "so it will leave dark water rough. Filter before noise removal, or use `apply`."
        )
    if kind := whole.origin.get("matrix"):
        warnings.append(
            f"The recipe was tuned on a {kind} matrix, and this filters single intensities. It "
            "would spoil a matrix: use `apply` for that."
        )
    assumed_looks = checked_looks(looks) * params.get("looks_scale", 1.0)
    if name == "lee":
        assumed_looks = sample_looks(assumed_looks, params["window"], params["variance"])
    translation = module.translate(name, params, assumed_looks)
    result = Result(tool=module.TOOL.key, filter=name, parameters=translation.parameters)
    if module is otb:
        arguments = otb.arguments(translation.parameters, *files)
        result.update(command=shlex.join(arguments), arguments=arguments)
    else:
        named = _bands(as_list(bands), files[0])
        result.update(graph=snap.graph(translation.parameters, *files, named), bands=named)
        if snap.has_bursts(files[0]):
            warnings.append(snap.DEBURST_WARNING)
        if named == [snap.BANDS_VARIABLE]:
            warnings.append(
                "Tell gpt the intensity bands, as in -Pbands=Intensity_VV,Intensity_VH."
            )
    result["warnings"] = [*warnings, *translation.warnings, module.REMINDER]
    for warning in result.warnings:
        logging.getLogger(__name__).warning(warning)
    return result


def _setting_for(recipe: Recipe, names: list[str]) -> tuple[Setting, list[str]]:
    """The other tool takes one setting: that of the one polarisation that the `names` tell."""
    named = {(polarisation_in(name) or "").upper() for name in names}
    if not recipe.bands or (len(named) == 1 and named <= set(recipe.bands)):
        return recipe.bands.get(named.pop(), recipe), []
    return recipe, [
        f"The recipe has a setting for each of {', '.join(recipe.bands)}, and this is its general "
        f"one. For another, name one polarisation in {option('bands')} or {option('input')}."
    ]


def _has_noise_floor(image: str) -> bool:
    """False for an image that is not here, or cannot be read."""
    with suppress(InputError), describe([image], ReadOptions()) as collection:
        return any(collection.reader.raster(layer).floor for layer in collection.backscatter[:2])
    return False


def _bands(given: list[str], image: str) -> list[str]:
    for name in given:
        if not (name and all(map(_is_writable, name))) or "${" in name:
            raise InputError(f"a band's name must be plain text, got {name!r}.")
    return given or snap.source_bands(image)


def _file_names(
    input: str | PathLike[str] | None, output: str | PathLike[str] | None, defaults: tuple[str, str]
) -> tuple[str, str]:
    source = defaults[0] if input is None else os.fspath(input)
    target = defaults[1] if output is None else os.fspath(output)
    for name in (source, target):
        if not (name and all(map(_is_writable, name))):
            raise InputError(f"a file name must be text with no control characters, got {name!r}.")
    if Path(source).resolve() == Path(target).resolve():
        raise InputError(f"the output {target!r} would replace the input. Choose another name.")
    return source, target


def _is_writable(character: str) -> bool:
    """Whether XML can hold it and a terminal shows it: no control character or stray byte."""
    return unicodedata.category(character) not in ("Cc", "Cs")
