"""Extended infomax for many small problems at once.

For whitened data Z and sources Y = W Z, extended infomax minimises

    -log|det W| + sum_i E[y_i² / 2 + k_i log cosh y_i],

where k_i is +1 for a super-Gaussian source and -1 for a sub-Gaussian one. Each step is
W <- (I + D) W, with D from L-BFGS, started from the Hessian that independent sources
would have. The loss itself is never computed: a step's gain is taken from the gradients
at its two ends.

Every array has the problems on its first axis. No operation mixes problems, so each
result is the same to the last bit in any company.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.quasi_newton import Memory, inner

_LEAST_CURVATURE = 0.1  # the loss is flat between two nearly Gaussian sources
_LARGEST_STEP = 0.25
_MEMORY = 1  # older steps mislead more than they help, since the sources keep turning
_CHUNK_SIZE = 2**20  # samples solved together
_CACHE_SIZE = 2**16  # samples transformed together, so that they stay in the cache
_LEAST_UNSOLVED = 0.85  # the share of a stack at which it pays to drop the solved


class _SourceStatistics(NamedTuple):
    """All that a step needs to know of the sources."""

    covariance: Floats  # E[y yᵀ] - I
    tanh_y: Floats  # E[tanh(y) yᵀ]
    variance: Floats  # E[y²]
    sech2: Floats  # E[sech² y]


def extended_infomax(
    white: Floats, live: Bools, *, tol: float = 5e-3, max_iter: int = 300
) -> tuple[Floats, Bools]:
    """Unmix ``(n_problems, n, n_samples)`` whitened mixtures of zero mean.

    Rows that are not `live` must be zero, and are left alone. Returns the unmixing
    matrices, and whether each one's relative gradient fell below `tol`, which is far
    below the gradient's own sampling error on a few hundred samples.
    """
    size = max(1, _CHUNK_SIZE // white[0].size)
    chunks = [slice(start, start + size) for start in range(0, len(white), size)]
    with np.errstate(over="ignore"):  # of exp, whose reciprocal is then rightly 0
        solved = [_solve(_stack(white[c]), live[c], tol, max_iter) for c in chunks]
    unmixing, converged = zip(*solved, strict=True)
    return np.concatenate(unmixing, dtype=float), np.concatenate(converged)


def _stack(white: Floats) -> Floats:
    """Append a row of ones, in single precision, which is ample for the tolerance."""
    Z = np.ones((len(white), white.shape[1] + 1, white.shape[2]), np.float32)
    Z[:, :-1] = white
    return Z


def _solve(Z: Floats, live: Bools, tol: float, max_iter: int) -> tuple[Floats, Bools]:
    eye = np.eye(live.shape[1], dtype=Z.dtype)
    result, converged = np.tile(eye, (len(Z), 1, 1)), np.zeros(len(Z), bool)
    # A row that is not live stays zero in W, and so in the gradient.
    identity = eye * live[:, :, None]
    W, length, memory = identity, np.ones(len(Z), Z.dtype), Memory(_MEMORY)
    index, unsolved = np.arange(len(Z)), np.ones(len(Z), bool)
    now = _moments(W, Z, identity)
    k = _kurtosis_signs(now)
    G = _gradient(now, k)

    for _ in range(max_iter):
        D = memory.descent(G, _newton(now, k))
        D *= (length / np.maximum(1, _largest(D) / _LARGEST_STEP))[:, None, None]
        new_W = W + D @ W
        new = _moments(new_W, Z, identity)
        new_G = _gradient(new, k)

        # A problem whose step failed stays put, and tries a shorter one next round.
        accepted = inner(G + new_G, D) < 0
        length = np.where(accepted, np.minimum(1, 2 * length), length / 3)
        if (failed := np.flatnonzero(~accepted)).size:
            for after, before in zip((new_W, new_G, *new), (W, G, *now), strict=True):
                after[failed] = before[failed]
        new_k = _kurtosis_signs(new)
        same_signs = (new_k == k).all(axis=1)
        if not same_signs.all():
            new_G = _gradient(new, new_k)
        memory.add(D, new_G - G, accepted & same_signs)
        W, G, k, now = new_W, new_G, new_k, new

        if (done := np.flatnonzero(unsolved & (_largest(G) < tol))).size:
            result[index[done]], converged[index[done]] = W[done], True
            unsolved[done] = False
            if not (keep := np.flatnonzero(unsolved)).size:
                break
            if len(keep) <= _LEAST_UNSOLVED * len(W):
                index, unsolved, length = index[keep], unsolved[keep], length[keep]
                Z, identity, W, G, k = (
                    Z[keep],
                    identity[keep],
                    W[keep],
                    G[keep],
                    k[keep],
                )
                now = _SourceStatistics(*(field[keep] for field in now))
                memory.select(keep)
    result[index[unsolved]] = W[unsolved]
    return result + eye * ~live[:, :, None], converged


def _moments(W: Floats, Z: Floats, identity: Floats) -> _SourceStatistics:
    # tanh y = 1 - 2 r for r = 1 / (1 + exp 2y), and exp is several times the faster.
    n, size = Z.shape[-1], max(1, _CACHE_SIZE // Z[0].size)
    r_z = np.empty((*W.shape[:2], Z.shape[1]), Z.dtype)
    r_r, doubled = np.empty(W.shape[:2], Z.dtype), 2 * W
    for start in range(0, len(Z), size):
        part = slice(start, start + size)
        R = doubled[part] @ Z[part, :-1]
        np.exp(R, out=R)
        R += 1
        np.divide(1, R, out=R)
        np.matmul(R, Z[part].mT, out=r_z[part])
        np.vecdot(R, R, out=r_r[part])
    transposed = W.mT.copy()
    tanh_y = r_z[..., :-1] @ transposed
    tanh_y *= (identity.diagonal(axis1=1, axis2=2) * (-2 / n))[:, :, None]
    sech2 = (r_z[..., -1] - r_r) * (4 / n)
    return _SourceStatistics(W @ transposed - identity, tanh_y, np.vecdot(W, W), sech2)


def _kurtosis_signs(m: _SourceStatistics) -> Floats:
    super_gaussian = m.sech2 * m.variance > m.tanh_y.diagonal(axis1=1, axis2=2)
    return np.where(super_gaussian, np.float32(1), np.float32(-1))


def _gradient(m: _SourceStatistics, k: Floats) -> Floats:
    return m.covariance + k[:, :, None] * m.tanh_y


def _newton(m: _SourceStatistics, k: Floats) -> Callable[[Floats], Floats]:
    """Invert the Hessian, which couples entries ij and ji by [[Hij, 1], [1, Hji]]."""
    H = (1 + k * m.sech2)[:, :, None] * m.variance[:, None, :]
    mirrored = H.mT.copy()
    smallest = (H + mirrored - np.sqrt((H - mirrored) ** 2 + 4)) / 2
    shift = np.maximum(_LEAST_CURVATURE - smallest, 0)
    H += shift
    mirrored += shift
    return lambda G: (mirrored * G - G.mT) / (H * mirrored - 1)


def _largest(matrices: Floats) -> Floats:
    return np.abs(matrices).reshape(len(matrices), -1).max(axis=1)
