"""Extended infomax for many small problems at once.

For whitened data Z and sources Y = W Z, extended infomax minimises

    -log|det W| + sum_i E[y_i² / 2 + k_i log cosh y_i],

where k_i is +1 for a super-Gaussian source and -1 for a sub-Gaussian one. Each step is
W <- (I + D) W, with D from L-BFGS, started from the Hessian that independent sources
would have. Every array has the problems on its first axis; solved ones are dropped.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.quasi_newton import Step, descent, remember

_LEAST_CURVATURE = 0.1  # the loss is flat between two nearly Gaussian sources
_LARGEST_STEP = 0.5
_CHUNK_SIZE = 2**18  # samples solved together, so that temporaries stay in the cache


class _Moments(NamedTuple):
    """All that a step needs to know of the sources."""

    covariance: Floats  # E[y yᵀ]
    tanh_y: Floats  # E[tanh(y) yᵀ]
    sech2: Floats  # E[sech² y]
    log_cosh: Floats  # E[log cosh y]


def extended_infomax(
    white: Floats, live: Bools, *, tol: float = 3e-3, max_iter: int = 300
) -> tuple[Floats, Bools]:
    """Unmix ``(n_problems, n, n_samples)`` whitened mixtures.

    Rows that are not `live` must be zero, and are left alone. Returns the unmixing
    matrices, and whether each one's relative gradient fell below `tol`, which is far
    below the gradient's own sampling error on a few hundred samples.
    """
    size = max(1, _CHUNK_SIZE // white[0].size)
    chunks = [slice(start, start + size) for start in range(0, len(white), size)]
    # Single precision is ample for this tolerance, and makes tanh several times faster.
    solved = [_solve(white[c].astype("f4"), live[c], tol, max_iter) for c in chunks]
    unmixing, converged = zip(*solved, strict=True)
    return np.concatenate(unmixing, dtype=float), np.concatenate(converged)


def _solve(Z: Floats, live: Bools, tol: float, max_iter: int) -> tuple[Floats, Bools]:
    eye = np.eye(Z.shape[1], dtype=Z.dtype)
    result, converged = np.tile(eye, (len(Z), 1, 1)), np.zeros(len(Z), bool)
    active, free = np.arange(len(Z)), live[:, :, None] & live[:, None, :]
    W, now, length = result.copy(), _moments(result, Z), np.ones(len(Z), Z.dtype)
    past: list[Step] = []
    k = _kurtosis_signs(now)
    G = _gradient(now, k, free)

    for _ in range(max_iter):
        D = descent(G, _newton(now, k), past)
        D *= (length / np.maximum(1, _largest(D) / _LARGEST_STEP))[:, None, None]
        tried = _moments(W + D @ W, Z)
        gain = _contrast(now, k) - _contrast(tried, k) + np.linalg.slogdet(eye + D)[1]

        # A problem whose step failed stays put, and tries a shorter one next round.
        accepted = gain > 0
        length = np.where(accepted, np.minimum(1, 2 * length), length / 3)
        D[~accepted] = 0
        W += D @ W
        for current, new in zip(now, tried, strict=True):
            current[accepted] = new[accepted]

        k, old_k, old_G = _kurtosis_signs(now), k, G
        G = _gradient(now, k, free)
        past = remember(past, D, G - old_G, accepted & (k == old_k).all(axis=1))

        result[active], converged[active] = W, _largest(G) < tol
        if not (keep := ~converged[active]).any():
            break
        if not keep.all():
            active, Z, W, G, k = active[keep], Z[keep], W[keep], G[keep], k[keep]
            free, length = free[keep], length[keep]
            now = _Moments(*(field[keep] for field in now))
            past = [Step(*(field[keep] for field in step)) for step in past]
    return result, converged


def _moments(W: Floats, Z: Floats) -> _Moments:
    n = Z.shape[-1]
    Y = W @ Z
    T = np.tanh(Y)
    tanh_y, sech2 = T @ Y.mT / n, 1 - np.vecdot(T, T) / n
    # log cosh y = |y| - log(1 + |tanh y|), which reuses tanh and cannot overflow.
    np.log(np.add(np.abs(T, out=T), 1, out=T), out=T)
    np.subtract(np.abs(Y, out=Y), T, out=Y)
    return _Moments(W @ W.mT, tanh_y, sech2, Y @ np.full(n, 1 / n, Y.dtype))


def _kurtosis_signs(m: _Moments) -> Floats:
    super_gaussian = m.sech2 * _diagonal(m.covariance) > _diagonal(m.tanh_y)
    return np.where(super_gaussian, np.float32(1), np.float32(-1))


def _contrast(m: _Moments, k: Floats) -> Floats:
    return (_diagonal(m.covariance) / 2 + k * m.log_cosh).sum(axis=1, dtype=float)


def _gradient(m: _Moments, k: Floats, free: Bools) -> Floats:
    eye = np.eye(k.shape[1], dtype=k.dtype)
    return (m.covariance + k[:, :, None] * m.tanh_y - eye) * free


def _newton(m: _Moments, k: Floats) -> Callable[[Floats], Floats]:
    """Invert the Hessian, which couples entries ij and ji by [[Hij, 1], [1, Hji]]."""
    H = (1 + k * m.sech2)[:, :, None] * _diagonal(m.covariance)[:, None, :]
    smallest = (H + H.mT - np.sqrt((H - H.mT) ** 2 + 4)) / 2
    H += np.maximum(_LEAST_CURVATURE - smallest, 0)
    return lambda G: (H.mT * G - G.mT) / (H * H.mT - 1)


def _diagonal(matrices: Floats) -> Floats:
    return matrices.diagonal(axis1=1, axis2=2)


def _largest(matrices: Floats) -> Floats:
    return np.abs(matrices).max(axis=(1, 2))
