"""EEGLAB's tutorial recording."""

import mne

from mne_singletrial._runtime import quiet
from mne_singletrial.datasets._fetch import GITHUB, Dataset, Folder, fetch

ADDRESS = (
    f"{GITHUB}/sccn/eeglab/94b8557aa27484c4e2cb4775315802d420b93f32"
    "/sample_data/{path}"
)


def load_eeglab_p3(*, path: Folder = None) -> mne.io.BaseRaw:
    """Load a visual attention task with a large P3 and reaction times (4 MB).

    These are the EEGLAB tutorial data, from the Swartz Center for Computational
    Neuroscience at the University of California, San Diego. No terms of use are stated.

    Parameters
    ----------
    path : path-like | None
        The folder that holds the folder ``eeglab-p3``.
        The default, None, is described in :mod:`mne_singletrial.datasets`.

    Returns
    -------
    raw : Raw
        One person: 30 EEG and 2 electro-oculogram (EOG) channels at 128 Hz, unfiltered,
        with a montage. The annotations are ``"square"`` (80 targets) and ``"rt"`` (74
        button presses).

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> raw = mst.datasets.load_eeglab_p3()  # doctest: +SKIP
    """
    names = ["eeglab_data.set", "eeglab_chan32.locs", "eeglab_data.fdt"]
    recording, locations, _ = fetch(
        Dataset.registered("eeglab-p3", ADDRESS), names, path
    )
    with quiet():
        raw = mne.io.read_raw_eeglab(recording, preload=True)
        raw.set_channel_types({"EOG1": "eog", "EOG2": "eog"})
        return raw.set_montage(mne.channels.read_custom_montage(locations))
