"""Which inputs are taken as polarimetric matrices."""

from dataclasses import replace

from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Source
from autotune.polsar.files.matrix import Matrix, matrices_in


def find_matrices(
    source: Source, band: int | str | None, kind: str | None, nodata: float | None
) -> tuple[Source, list[Matrix]]:
    """No matrix, if it holds none or one intensity is asked for. Terms name no polarisation."""
    if not source.is_matrix:
        return source, []
    wanted = None if band is None else source.matching(band)
    if wanted is not None and not any(b.entry and b.entry.row != b.entry.col for b in wanted):
        return source, []
    numbers = wanted and {source.number(b) for b in wanted}
    bands = [
        replace(b, polarisation="", entry=b.entry if not numbers or n in numbers else None)
        if b.entry
        else b
        for n, b in enumerate(source.bands, 1)
    ]
    if wanted is not None and not any(b.entry and b.entry.row == b.entry.col for b in bands):
        raise InputError(
            f"band {band!r} of {source.name} is part of a polarimetric matrix, which "
            "filtering its terms apart would spoil. "
            f"Leave {option('band')} out to filter the matrix."
        )
    source = replace(source, bands=bands)
    matrices = [_as_stated(source.name, matrix, kind) for matrix in matrices_in(source, nodata)]
    return source, matrices


def _as_stated(name: str, matrix: Matrix, kind: str | None) -> Matrix:
    """The option `matrix` names the basis of an array."""
    if kind is None or kind == matrix.kind:
        return replace(matrix, names_its_basis=matrix.names_its_basis or bool(kind))
    if matrix.names_its_basis or int(kind[1]) != matrix.size:
        raise InputError(
            f"{name} is a {matrix.kind} matrix already, and {option('matrix', kind)} forms one "
            "from complex channels. Leave it out."
        )
    return replace(matrix, kind=kind, names_its_basis=True)
