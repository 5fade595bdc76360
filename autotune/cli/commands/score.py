"""``autotune score``"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from autotune.cli import options
from autotune.cli.output import print_json, print_table, progress_bar
from autotune.core.notices import looks_text
from autotune.core.result import Result

_AIMS = {
    "m_calibrated": "lower; the perfect filter scores {m_calibrated_floor}",
    "m": "lower",
    "alpha_beta": "lower",
    "matrix_m": "lower; our extension, on the matrix's own ratio image",
    "matrix_alpha_beta": "lower; our extension, likewise",
    "matrix_imbalance": "0",
    "enl": "higher; {enl_noisy} before filtering",
    "false_detail_db": "lower; ripples show above about 0.2",
    "ratio_mean": "1",
    "ratio_variance": "{speckle_variance}",
    "ratio_edges": "0",
    "bias_b": "near 0, given many looks",
    "cv": "{cv_expected}",
    "tcr": "{tcr_noisy}, as before filtering",
    "dei": "lower; {dei_noisy} before filtering",
    "structural_change_db": "under about 0.15, which speckle alone can give",
    "m_additive": "lower",
    "anderson_darling": "under 1.04 for a Gaussian residual",
    "error_db": "lower",
    "psnr": "higher",
    "ssim": "1",
    "mse": "lower",
    "snr": "higher",
    "edge_correlation": "1",
    "fom": "1",
    "ncc": "1",
}


def command(
    noisy: Annotated[str, Argument(help="The image before filtering.")],
    filtered: Annotated[list[str], Argument(help="Its filtered versions. Several are ranked.")],
    reference: Annotated[
        str | None, Option(metavar="CLEAN", help="A clean image, for the indices that need one.")
    ] = None,
    roi: Annotated[
        str | None,
        Option(
            metavar="ROW,COL,HEIGHT,WIDTH",
            help="Flat ground, for the ENL and alpha-beta. Found when not given.",
        ),
    ] = None,
    edge_map: Annotated[
        Path | None, Option(help="Write the edges left in the best image's ratio image here.")
    ] = None,
    change_map: Annotated[
        Path | None, Option(help="Write the best image's structural change here, in dB.")
    ] = None,
    additive: Annotated[
        bool, Option("--additive", help="Also test noisy less filtered as Gaussian noise.")
    ] = False,
    overwrite: options.Overwrite = False,
    domain: options.Domain = None,
    looks: options.Looks = None,
    band: options.Band = None,
    matrix: options.Matrix = None,
    nodata: options.Nodata = None,
    noise_floor: options.NoiseFloor = None,
    whiten: options.Whiten = None,
    json: options.Json = False,
) -> None:
    """Compute every quality index for the output of any tool."""
    arguments = options.for_api(locals())
    from autotune.api.score import score

    with progress_bar("scoring") as progress:
        result = score(**arguments, progress=progress if len(filtered) > 1 else None)
    (print_json if json else _print_scores)(result)


def _print_scores(result: Result) -> None:
    ranking = result.ranking
    kind = (
        f"a {result.matrix} matrix, scored on its projections" if result.matrix else result.domain
    )
    print(f"{result.pixels} pixels of {kind}, {looks_text(result.looks)}.")
    if result.noise_floor_db is not None:
        print(f"Scored with a noise floor of {result.noise_floor_db:.1f} dB put back.")
    titles = [f"#{rank}" for rank in range(1, len(ranking) + 1)] if len(ranking) > 1 else ["value"]
    if len(ranking) > 1:
        print(f"Ranked by {result.ranked_by}:")
        for title, entry in zip(titles, ranking, strict=True):
            print(f"  {title} {entry.filtered}")
    yardsticks = {
        name: f"{value:.4g}" if isinstance(value, float) else "-"
        for name, value in {**result, "speckle_variance": 1 / result.looks}.items()
    }
    print()
    print_table(
        ["index", *titles, "aim"],
        [
            [name, *(entry[name] for entry in ranking), aim.format(**yardsticks)]
            for name, aim in _AIMS.items()
            if name in result
        ],
    )
    notes = [
        f"No {name}: {reason}."
        for entry in ranking
        for name, reason in entry.reasons.items()
        if name in _AIMS
    ]
    if result.edge_map:
        notes.append(f"Wrote the ratio edges of {result.filtered} to {result.edge_map}")
    if result.change_map:
        notes.append(f"Wrote the structural change of {result.filtered} to {result.change_map}")
    if notes:
        print()
        print("\n".join(dict.fromkeys(notes)))
