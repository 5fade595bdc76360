"""``autotune simulate``"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from autotune.cli import options
from autotune.cli.output import print_json
from autotune.errors import InputError


def command(
    output: Annotated[Path, Argument(help="The speckled intensity image: .tif, .npy and others.")],
    scene: Annotated[
        str,
        Option(
            help="fields, city, coast, blocks, strips, flat, astronaut, camera, chelsea, coffee, "
            "coins, moon, or the path of a clean image."
        ),
    ] = "fields",
    truth: Annotated[Path | None, Option(help="Write the clean scene here too.")] = None,
    size: Annotated[int | None, Option(help="Side. Default: the scene's own, or 512.")] = None,
    looks: Annotated[float, Option(help="Equivalent number of looks.")] = 1.0,
    correlation: Annotated[
        str, Option(metavar="ROWS[,COLS]", help="Lag-1 correlation of the log intensity.")
    ] = "0",
    texture: Annotated[str | None, Option(help="k, g0 or gh.")] = None,
    smoothness: Annotated[
        float, Option(help="K's alpha, G0's -alpha or GH's omega. Larger is less texture.")
    ] = 4.0,
    noise_floor: Annotated[
        float | None,
        Option(metavar="DB", help="Add thermal noise of this power, and subtract its mean."),
    ] = None,
    clip: Annotated[
        bool, Option("--clip", help="Keep what the noise floor leaves above zero, as for dB.")
    ] = False,
    seed: options.Seed = 0,
    domain: options.Domain = None,
    band: options.Band = None,
    nodata: options.Nodata = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Write a speckled test scene, and its truth."""
    from autotune.api.simulate import simulate
    from autotune.io.writing.write import check_output, write_image
    from autotune.scene.open import open_raster

    lag_one = options.lag_one(correlation)
    if truth is not None and truth.resolve() == output.resolve():
        raise InputError(f"the image and its truth cannot both go to {output}.")
    for wanted in filter(None, (output, truth)):
        check_output(wanted, overwrite=overwrite)
    clean: Any = scene
    raster = None
    if Path(scene).suffix:
        with open_raster(scene, domain=domain, band=band, nodata=nodata) as raster:
            clean = raster.read()
    images = simulate(
        clean,
        size=size,
        looks=looks,
        correlation=lag_one,
        texture=texture,
        smoothness=smoothness,
        noise_floor=noise_floor,
        clip=clip,
        seed=seed,
    )
    for path, image in zip((output, truth), images, strict=True):
        if path is not None:
            write_image(
                path,
                image,
                like=raster.source if raster else None,
                domain="intensity",
                overwrite=overwrite,
            )
    if json:
        print_json({"output": str(output), "truth": truth and str(truth), "shape": images[0].shape})
    else:
        print(f"Wrote {output}" + (f" and {truth}" if truth else ""))
