"""How well sources were separated."""

import numpy as np
from numpy.typing import ArrayLike

from mne_singletrial._algorithms import scores


def amari_index(unmixing: ArrayLike, mixing: ArrayLike) -> float:
    """Compute how far an unmixing matrix is from undoing a known mixture.

    Parameters
    ----------
    unmixing : array-like, shape (n_sources, n_channels)
        The estimate. The order and the signs of its rows do not matter.
    mixing : array-like, shape (n_channels, n_sources)
        The truth, for sources of equal variance.

    Returns
    -------
    index : float
        From 0, for perfect separation, to 1.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> mst.metrics.amari_index([[0, -2], [3, 0]], [[1, 0], [0, 1]])
    0.0
    """
    W, A = np.asarray(unmixing, dtype=float), np.asarray(mixing, dtype=float)
    if W.ndim != 2 or W.shape != A.shape[::-1] or len(W) < 2:
        raise ValueError(
            "unmixing must have the shape (n_sources, n_channels) and mixing the "
            f"reverse, with at least 2 sources, got {W.shape} and {A.shape}."
        )
    product = W @ A
    if not (
        np.isfinite(product).all() and product.any(0).all() and product.any(1).all()
    ):
        raise ValueError("unmixing @ mixing has a NaN, or a row or column of zeros.")
    return scores.amari_index(product)
