"""Denoise trials with an estimator that was fitted on other trials."""

import numpy as np
from sklearn.base import clone


def denoised(epochs, denoiser, n_folds=5):
    """Return a copy of the epochs; a `denoiser` of None leaves them as they are."""
    if denoiser is None:
        return epochs
    data, fold = epochs.get_data(), np.arange(len(epochs)) % n_folds
    for k in range(n_folds):
        fitted = clone(denoiser).fit(epochs[fold != k])
        data[fold == k] = fitted.transform(epochs[fold == k]).get_data()
    return epochs.copy().apply_function(lambda _: data, channel_wise=False)
