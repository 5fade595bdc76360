"""Which inputs are taken as polarimetric matrices, and what cannot be asked of those."""

from dataclasses import replace

from autotune.errors import InputError
from autotune.rasters.describing.options import ReadOptions
from autotune.rasters.matrices.matrix import Matrix, matrices_in
from autotune.rasters.meaning.bands import Source


def as_matrices(source: Source, options: ReadOptions) -> tuple[Source, list[Matrix]]:
    """No matrix, if it holds none or one intensity is asked for. Terms name no polarisation."""
    if not (source.is_matrix and options.takes_matrices):
        return source, []
    wanted = None if options.band is None else source.matching(options.band)
    if wanted is not None and not any(b.entry and b.entry.row != b.entry.col for b in wanted):
        return source, []
    numbers = wanted and {source.number(band) for band in wanted}
    bands = [
        replace(b, polarisation="", entry=b.entry if not numbers or n in numbers else None)
        if b.entry
        else b
        for n, b in enumerate(source.bands, 1)
    ]
    if wanted is not None and not any(b.entry and b.entry.row == b.entry.col for b in bands):
        raise InputError(
            f"band {options.band!r} of {source.name} is part of a polarimetric matrix, which "
            "filtering its terms apart would spoil. Leave --band out to filter the matrix."
        )
    source = replace(source, bands=bands)
    matrices = [
        _as_stated(source.name, own, options) for own in matrices_in(source, options.nodata)
    ]
    check_suits_a_matrix(source.name, options)
    return source, matrices


def check_suits_a_matrix(name: str, options: ReadOptions) -> None:
    unsuited = {
        f"--domain {options.domain}": options.domain not in (None, "intensity", "complex"),
        "--noise-floor": isinstance(options.noise_floor, float),
        "whitening": options.whiten,
        "--temporal": options.needs_one_grid,
    }
    for option in (option for option, is_given in unsuited.items() if is_given):
        raise InputError(
            f"{name} is a polarimetric matrix, to which {option} does not apply. Leave it out, or "
            "take one intensity with --band."
        )


def _as_stated(name: str, matrix: Matrix, options: ReadOptions) -> Matrix:
    """`--matrix` names the basis of an array."""
    kind = options.matrix
    if kind is None or kind == matrix.kind:
        return replace(matrix, names_its_basis=matrix.names_its_basis or bool(kind))
    if matrix.names_its_basis or int(kind[1]) != matrix.size:
        raise InputError(
            f"{name} is a {matrix.kind} matrix already, and --matrix {kind} forms one from complex "
            "channels. Leave it out."
        )
    return replace(matrix, kind=kind, names_its_basis=True)
