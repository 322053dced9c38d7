"""The three kinds of ICA, each of which unmixes data that are already white."""

import warnings

import mne
import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.jade import jade
from mne_singletrial._runtime import check_memory, quiet, warn


def rotate(white: Floats, method: str, max_iter: int, seed: int) -> Floats:
    """Return the matrix that turns ``(n, n_samples)`` into sources of unit variance."""
    solve = {"fastica": _fastica, "infomax": _infomax, "jade": _jade}[method]
    rotation, settled = solve(white, max_iter, seed)
    if not settled:
        warn(
            f"{method} did not converge in max_iter={max_iter} iterations, so its "
            "components are not unique. Raise max_iter, or lower n_components: "
            "Gaussian noise has no independent components.",
            ConvergenceWarning,
        )
    return rotation / np.linalg.norm(rotation, axis=1, keepdims=True)


def _fastica(white: Floats, max_iter: int, seed: int) -> tuple[Floats, bool]:
    ica = FastICA(whiten=False, max_iter=max_iter, random_state=seed)
    with warnings.catch_warnings():  # ours names the arguments that the user has
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(white.T)
    return ica.components_, ica.n_iter_ < max_iter


def _infomax(white: Floats, max_iter: int, seed: int) -> tuple[Floats, bool]:
    # On converging, MNE reports its limit as the count. With a limit half a step short,
    # that differs from the whole number that running out of steps gives.
    with quiet():
        unmixing, n_iter = mne.preprocessing.infomax(
            white.T, max_iter=max_iter - 0.5, random_state=seed, return_n_iter=True
        )
    return unmixing, n_iter < max_iter


def _jade(white: Floats, max_iter: int, seed: int) -> tuple[Floats, bool]:
    n_pairs = len(white) * (len(white) + 1) / 2
    check_memory(4 * n_pairs**2, f"JADE with n_components={len(white)}")
    return jade(white, max_iter)
