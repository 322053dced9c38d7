"""Faces and houses, recorded with a Muse headband."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_singletrial._bridge import make_raw, standard_montage
from mne_singletrial._runtime import check_integer, quiet
from mne_singletrial.datasets._fetch import GITHUB, Dataset, Folder, fetch

ADDRESS = (
    f"{GITHUB}/NeuroTechX/eeg-notebooks_v0.1/5ee39e4f91080937ead13c208a65089cbb13b7f6"
    "/data/visual/N170/{folder}/session1/{file}"
)
_CHANNELS = ["TP9", "AF7", "AF8", "TP10"]
_SFREQ = 256.0
_STIMULI = {1: "house", 2: "face"}


def load_muse_n170(subject: int = 1, *, path: Folder = None) -> mne.io.BaseRaw:
    """Load one person's responses to faces and houses (up to 9 MB).

    The data are from the NeuroTechX and muse-lsl contributors, in a repository under
    the BSD 3-clause licence. The markers seem to lag: the face trough comes at about
    215 ms in person 1 and 235 ms in person 11, so a 130-200 ms window misses it.

    Parameters
    ----------
    subject : 1 | 11
        The person. Person 1, the default, saw 1174 pictures, and person 11 saw 192.
    path : path-like | None
        The folder that holds the folder ``muse-n170``.
        The default, None, is described in :mod:`mne_singletrial.datasets`.

    Returns
    -------
    raw : Raw
        TP9, AF7, AF8 and TP10 at 256 Hz, unfiltered, with a montage and the runs
        joined. The annotations are ``"face"`` and ``"house"``.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> raw = mst.datasets.load_muse_n170(11)  # doctest: +SKIP
    """
    if check_integer("subject", subject) not in (1, 11):
        raise ValueError(f"subject must be 1 or 11, got subject={subject}.")
    dataset = Dataset.registered("muse-n170", ADDRESS)
    names = [
        name for name in dataset.checksums if name.startswith(f"subject{subject}/")
    ]
    runs = [_read_run(file) for file in fetch(dataset, names, path)]
    with quiet():
        return mne.concatenate_raws(runs).set_montage(standard_montage())


def _read_run(file: Path) -> mne.io.RawArray:
    table = pd.read_csv(file)
    markers = table["Marker0"].to_numpy()
    samples = np.flatnonzero(markers)
    notes = mne.Annotations(
        samples / _SFREQ, 0, [_STIMULI[m] for m in markers[samples]]
    )
    info = mne.create_info(_CHANNELS, _SFREQ, "eeg")
    return make_raw(table[_CHANNELS].to_numpy().T * 1e-6, info, notes)
