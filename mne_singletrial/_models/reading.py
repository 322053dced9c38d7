"""Read a saved estimator."""

import os
from typing import Any

from mne_singletrial._estimator import SaveMixin
from mne_singletrial._storage import read_archive


def read_model(fname: str | os.PathLike[str]) -> Any:
    """Read a fitted estimator that its ``save`` method wrote.

    The file holds only plain data, so reading it runs no code. :doc:`/storage`
    describes the format.

    Parameters
    ----------
    fname : path-like
        The ``.npz`` file, from this or any earlier release.

    Returns
    -------
    model : estimator
        An instance of the class that was saved, which gives the same results.

    Raises
    ------
    ValueError
        If the file is damaged, is not a model, has a newer format, or would not fit in
        memory.

    Examples
    --------
    >>> import tempfile
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 40, snr=2, random_state=0)
    >>> model = mst.ComponentModel(0.05, 0.15, "neg").fit(epochs)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/n100.npz")
    ...     again = mst.read_model(f"{folder}/n100.npz")
    >>> again.measure(epochs).equals(model.measure(epochs))
    True
    """
    model = read_archive(fname, "model")
    if not isinstance(model, SaveMixin):
        raise ValueError(
            f"{fname} is damaged: it holds a {type(model).__name__}, and no estimator."
        )
    return model
