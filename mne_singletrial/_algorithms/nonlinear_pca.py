"""The batch form of nonlinear PCA (Al-Shaban, Al-Faysale and Al-Neami).

On whitened data Z with sources Y = W Z, the paper's rule comes to rest where
E[g(Y) Yᵀ] is symmetric. Here that equation is solved for a rotation W by quasi-Newton
steps, on all samples at once.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import polar

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.quasi_newton import Memory

Nonlinearity = Callable[[Floats], Floats] | None  # None chooses for each component

_LEAST_CURVATURE = 0.02
_LARGEST_ROTATION = 0.5  # radians
_BLOCK = 2**15  # values at a time, so that temporaries stay in the cache
_DELTA = 0.02  # for the slope of a given nonlinearity


def separate(
    white: Floats, g: Nonlinearity, max_iter: int, tol: float
) -> tuple[Floats, int, bool]:
    """Return the rotation of ``(n, n_samples)``, its steps, and if it converged."""
    eye = np.eye(len(white))
    W, memory = eye, Memory()
    G, stability, signs = _statistics(W, white, g)
    for n_steps in range(max_iter):
        if np.abs(G).max() < tol:
            return W, n_steps, True
        H = np.maximum(stability[:, None] + stability, _LEAST_CURVATURE)
        D = memory.descent(G, lambda G, H=H: G / H)  # type: ignore[misc]
        D /= max(1, np.linalg.norm(D[0], 2) / _LARGEST_ROTATION)
        W = polar(eye + D[0])[0] @ W
        old_G, old_signs = G, signs
        G, stability, signs = _statistics(W, white, g)
        downhill = np.vdot(D, G - old_G) > 0 and (signs == old_signs).all()
        memory.add(D, G - old_G, np.array([downhill]))
    return W, max_iter, bool(np.abs(G).max() < tol)


def _statistics(
    W: Floats, white: Floats, g: Nonlinearity
) -> tuple[Floats, Floats, Floats]:
    """Return the asymmetry of E[g(Y) Yᵀ], and each component's stability and sign.

    The rule is drawn to a source where E[y g(y)] > E[g'(y)], which for tanh means a
    sub-Gaussian one. For the others y - tanh(y) serves, and off the diagonal it differs
    from tanh only in sign.
    """
    n, n_samples = white.shape
    moments, slopes, rotation = np.zeros((n, n)), np.zeros(n), W.astype(white.dtype)
    size = max(256, _BLOCK // n)
    for start in range(0, n_samples, size):
        Y = rotation @ white[:, start : start + size]
        if g is None or g is np.tanh:
            shaped = np.tanh(Y)
            slopes += Y.shape[1] - np.vecdot(shaped, shaped)
        else:
            shaped = g(Y)
            slopes += (g(Y + _DELTA) - g(Y - _DELTA)).sum(axis=1) / (2 * _DELTA)
        moments += shaped @ Y.T
    if not np.isfinite(moments).all():
        raise FloatingPointError
    stability = (np.diag(moments) - slopes) / n_samples
    signs = np.where(stability < 0, -1.0, 1.0) if g is None else np.ones(n)
    moments *= signs[:, None] / n_samples
    return (moments.T - moments)[None], signs * stability, signs


def least_squares_mixing(unmixing: Floats, covariance: Floats) -> Floats:
    """Return the matrix that best rebuilds the data from the sources (equation 12)."""
    cross = covariance @ unmixing.T
    return cross @ np.linalg.pinv(unmixing @ cross, hermitian=True)
