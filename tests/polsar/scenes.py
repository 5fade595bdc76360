"""Small matrices with a truth, shaped (rows, cols, D, D)."""

import numpy as np

from scripts.benchmarks.matrices import wishart

TRUTH = wishart.true_coherency(128, 1)[:96]
T3 = wishart.speckled(TRUTH, 4, 1)
C3 = (wishart.TO_PAULI.T @ T3 @ wishart.TO_PAULI).astype(np.complex64)
C2 = C3[..., :2, :2]


def flat(size, looks, seed, shape=(64, 72)):
    """Speckle on one random matrix."""
    parts = np.random.default_rng(seed).standard_normal((2, size, size + 1))
    root = parts[0] + 1j * parts[1]
    return wishart.speckled(
        np.broadcast_to(root @ root.conj().T, (*shape, size, size)), looks, seed
    )


def powers(matrices):
    return np.diagonal(matrices, axis1=-2, axis2=-1).real


def assert_same(found, expected, share=1e-4):
    """To within a share of each pixel's span, with no data in the same places."""
    assert found.shape == expected.shape
    span = powers(expected).sum(axis=-1)[..., None, None]
    np.testing.assert_allclose(found / span, expected / span, rtol=0, atol=share)
