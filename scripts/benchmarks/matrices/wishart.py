"""Simulated polarimetric scenes with a truth, and measures of a filtered matrix.

Nothing here uses the package, so that it can check it. Matrices are shaped (rows, cols, D, D).
"""

from pathlib import Path

import numpy as np
from scipy import ndimage, spatial

TO_PAULI = np.array([[1, 0, 1], [1, 0, -1], [0, 2**0.5, 0]]) / 2**0.5
BORDER = np.s_[8:-8, 8:-8]


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def true_coherency(side: int, seed: int) -> np.ndarray:
    """Fields that each mix surface, double-bounce and volume scattering, crossed by two roads."""
    rng, count = np.random.default_rng(seed), max(side * side // 1600, 3)
    grid = np.indices((side, side)).transpose(1, 2, 0)
    field = spatial.KDTree(rng.uniform(0, side, (count, 2))).query(grid)[1]
    for road, angle in enumerate(rng.uniform(0, np.pi, 2)):
        across = (grid - rng.uniform(0.3, 0.7, 2) * side) @ [np.cos(angle), np.sin(angle)]
        field[np.abs(across) < 1.5] = count + road
    return np.array([_ground(rng) for _ in range(count + 2)])[field]


def _ground(rng: np.random.Generator) -> np.ndarray:
    def small() -> complex:
        return rng.uniform(0, 0.5) * np.exp(2j * np.pi * rng.random())

    surface, bounce = np.array([1, small(), 0.3 * small()]), np.array([small(), 1, small()])
    kinds = [np.outer(k, k.conj()) / np.vdot(k, k).real for k in (surface, bounce)]
    shares = rng.dirichlet([1.5, 0.8, 1]) + np.array([0, 0, 0.05])
    mixed = np.tensordot(shares, [*kinds, np.diag([2, 1, 1]) / 4], 1)
    return mixed * 10 ** rng.uniform(-1.5, -0.3)


def channels(truth: np.ndarray, rng: np.random.Generator, blur: float = 0) -> np.ndarray:
    """One look's scattering vectors. `blur` correlates neighbours, as a sensor's optics do."""
    white = rng.standard_normal((2, *truth.shape[:-1]))
    white = ndimage.gaussian_filter(white, (0, blur, blur, 0), mode="wrap")
    white = (white[0] + 1j * white[1]) / np.sqrt(2 * np.mean(white**2))
    return (np.linalg.cholesky(truth) @ white[..., None])[..., 0]


def speckled(truth: np.ndarray, looks: int, seed: int, blur: float = 0) -> np.ndarray:
    rng = np.random.default_rng(seed)
    vectors = np.stack([channels(truth, rng, blur) for _ in range(looks)], axis=-1)
    return (vectors @ adjoint(vectors) / looks).astype(np.complex64)


def descriptors(coherency: np.ndarray) -> dict[str, np.ndarray]:
    """The entropy and the mean alpha angle, and the coherence and phase of HH with VV."""
    powers, axes = np.linalg.eigh(coherency.astype(complex))
    shares = np.maximum(powers, 1e-30) / powers.sum(axis=-1, keepdims=True)
    angles = np.degrees(np.arccos(np.minimum(np.abs(axes[..., 0, :]), 1)))
    covariance = TO_PAULI.T @ coherency @ TO_PAULI
    both = covariance[..., 0, 2] / np.sqrt(covariance[..., 0, 0] * covariance[..., 2, 2])
    return {
        "entropy": -np.sum(shares * np.log(shares), axis=-1) / np.log(3),
        "alpha": np.sum(shares * angles, axis=-1),
        "coherence": np.abs(both),
        "phase": np.angle(both, deg=True),
    }


def errors(filtered: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Root mean square, of each descriptor."""
    found, true = descriptors(filtered), descriptors(truth)
    apart = {name: found[name] - true[name] for name in true}
    apart["phase"] = (apart["phase"] + 180) % 360 - 180
    return {name: float(np.sqrt(np.mean(own**2))) for name, own in apart.items()}


def wishart_loss(filtered: np.ndarray, other_date: np.ndarray) -> float:
    """The mean of (trace(S^-1 C) + ln det S) / D, for a date C that the filter did not see."""
    estimate, seen = filtered[BORDER].astype(complex), other_date[BORDER]
    fit = np.trace(np.linalg.solve(estimate, seen), axis1=-2, axis2=-1).real
    return float(np.mean(fit + np.linalg.slogdet(estimate)[1]) / filtered.shape[-1])


def named_terms(matrices: np.ndarray, letter: str) -> dict[str, np.ndarray]:
    """As PolSARpro names and orders them."""
    terms = {}
    for row, col in zip(*np.triu_indices(matrices.shape[-1]), strict=True):
        name, values = f"{letter}{row + 1}{col + 1}", matrices[..., row, col]
        parts = {"": values.real} if row == col else {"_real": values.real, "_imag": values.imag}
        terms |= {name + part: own.astype("<f4") for part, own in parts.items()}
    return terms


def from_terms(terms: dict[str, np.ndarray]) -> np.ndarray:
    letter, size = next(iter(terms))[0], round(len(terms) ** 0.5)
    matrices = np.zeros((*terms[f"{letter}11"].shape, size, size), np.complex64)
    for row, col in zip(*np.triu_indices(size), strict=True):
        name = f"{letter}{row + 1}{col + 1}"
        values = terms[name] if row == col else terms[f"{name}_real"] + 1j * terms[f"{name}_imag"]
        matrices[..., row, col], matrices[..., col, row] = values, np.conj(values)
    return matrices


def write_folder(folder: Path, matrices: np.ndarray, letter: str = "T", tiles: int = 1) -> Path:
    """As PolSARpro writes it, with no headers. The image is repeated `tiles` times each way."""
    folder.mkdir(parents=True)
    for name, values in named_terms(matrices, letter).items():
        np.tile(values, (tiles, tiles)).tofile(folder / f"{name}.bin")
    rows, cols = (tiles * side for side in matrices.shape[:2])
    config = {"Nrow": rows, "Ncol": cols, "PolarCase": "monostatic", "PolarType": "full"}
    (folder / "config.txt").write_text("---------\n".join(f"{k}\n{v}\n" for k, v in config.items()))
    return folder


def read_folder(folder: Path, window: tuple[slice, slice] = np.s_[:, :]) -> np.ndarray:
    words = (folder / "config.txt").read_text().split()
    shape = [int(words[words.index(side) + 1]) for side in ("Nrow", "Ncol")]
    files = sorted(folder.glob("[CT]*.bin"))
    return from_terms({f.stem: np.memmap(f, "<f4", "r", shape=shape)[window] for f in files})
