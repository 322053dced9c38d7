"""Resting EEG, a background with no response in it."""

import mne

from mne_singletrial._bridge import standard_montage
from mne_singletrial._runtime import check_integer, quiet
from mne_singletrial.datasets._fetch import GITHUB, Dataset, Folder, fetch

ADDRESS = (
    f"{GITHUB}/manel79/EEG-arithmetic-task-Manel-Mestre"
    "/4707c0b46c96d3a3cfc71363fb3ced6dc3cbc2da/data/{path}"
)
_DURATION = 180.0  # seconds; the files end in flat padding


def load_rest(subject: int = 0, *, path: Folder = None) -> mne.io.BaseRaw:
    """Load three minutes of one person at rest (4 MB).

    The data are from "EEG During Mental Arithmetic Tasks" on PhysioNet, by Zyma,
    Tukaev, Seleznov and others, under the Open Data Commons Attribution licence 1.0.
    They were cleaned with independent component analysis, so they are nearly
    rank-deficient.

    Parameters
    ----------
    subject : 0 | 1 | 2
        The person. Default is 0.
    path : path-like | None
        The folder that holds the folder ``rest``.
        The default, None, is described in :mod:`mne_singletrial.datasets`.

    Returns
    -------
    raw : Raw
        19 EEG channels with their older 10-20 names (T3 to T6) and a montage, ``A2-A1``
        (misc) and ``ECG``, at 500 Hz.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> raw = mst.datasets.load_rest(0)  # doctest: +SKIP
    """
    if check_integer("subject", subject) not in (0, 1, 2):
        raise ValueError(f"subject must be 0, 1 or 2, got subject={subject}.")
    dataset = Dataset.registered("rest", ADDRESS)
    (file,) = fetch(dataset, [f"Subject0{subject}_1.edf"], path)
    with quiet():
        raw = mne.io.read_raw_edf(file, infer_types=True, preload=True)
        raw.crop(0, _DURATION, include_tmax=False).set_annotations(None)
        return raw.set_channel_types({"A2-A1": "misc"}).set_montage(standard_montage())
