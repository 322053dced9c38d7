"""The method that saves a fitted estimator."""

import os

from sklearn.utils.validation import check_is_fitted

from mne_singletrial._storage import write_archive


class SaveMixin:
    """For an estimator whose attributes are in the table of `_models`."""

    def save(self, fname: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Save the fitted estimator, to be read with :func:`read_model`.

        Parameters
        ----------
        fname : path-like
            The file, whose name should end in ``.npz``. See :doc:`/storage`.
        overwrite : bool
            Whether to replace a file that exists. Default is False. If saving fails,
            that file stays as it was.
        """
        check_is_fitted(self)
        write_archive(fname, "model", self, overwrite=overwrite)
