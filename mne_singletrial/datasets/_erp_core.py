"""The N170 and N400 experiments of ERP CORE, on one channel each."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import mne
import numpy as np
import pandas as pd

from mne_singletrial._bridge import make_epochs, standard_montage
from mne_singletrial._runtime import check_option, listed, quiet
from mne_singletrial.datasets._fetch import GITHUB, Dataset, Folder, fetch

_SFREQ, _FIRST_TIME = 128.0, -51 / 256


class _Experiment(NamedTuple):
    channel: str
    conditions: tuple[str, str]  # by their code in the files


_EXPERIMENTS = {
    "n170": _Experiment("PO8", ("car", "face")),
    "n400": _Experiment("CPz", ("unrelated", "related")),
}


def address(experiment: str) -> str:
    """Return where an experiment's files are published."""
    return (
        f"{GITHUB}/AutoResearch/EEG-GAN/e08e2f7bc6c323eb54c3d82718187deec73cb112/data"
        f"/ERPCORE/{experiment.upper()}/Validation%20and%20Test%20Datasets/{{path}}"
    )


def load_erp_core(
    experiment: Literal["n170", "n400"],
    subjects: int | str | Sequence[int | str] | None = None,
    *,
    path: Folder = None,
) -> dict[str, mne.BaseEpochs]:
    """Load the single trials of 20 people in an ERP CORE experiment (up to 7 MB).

    ERP CORE is by Kappenman, Farrens, Zhang, Stewart and Luck (2021), under the
    CC BY-SA 4.0 licence. These files were cut to one channel for the EEG-GAN
    repository, whose terms exclude commercial use.

    Parameters
    ----------
    experiment : "n170" | "n400"
        ``"n170"`` has the events ``"face"`` and ``"car"``, at PO8. ``"n400"`` has
        ``"related"`` and ``"unrelated"`` words, at CPz.
    subjects : int | str | list | None
        The people's numbers, such as ``1`` or ``"01"``. The default, None, takes all.
    path : path-like | None
        The folder that holds the folder ``erpcore-n170`` or ``erpcore-n400``.
        The default, None, is described in :mod:`mne_singletrial.datasets`.

    Returns
    -------
    people : dict of Epochs
        Each person's trials under their number, such as ``"01"``, from -0.2 to 0.79 s
        at 128 Hz. The metadata have ``person`` and ``trial``. Artifacts have not been
        removed, so apply a baseline, a low-pass filter and a rejection threshold.
        Person 16 has only two face trials.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.datasets.load_erp_core("n400")["01"]  # doctest: +SKIP
    """
    check_option("experiment", experiment, _EXPERIMENTS)
    dataset = Dataset.registered(f"erpcore-{experiment}", address(experiment))
    files = fetch(dataset, list(dataset.checksums), path)
    rows = pd.concat(map(pd.read_csv, files))
    people = {f"{int(n):02d}": trials for n, trials in rows.groupby("Participant_ID")}
    wanted = list(people) if subjects is None else np.atleast_1d(subjects).tolist()
    names = [str(number).zfill(2) for number in wanted]
    if not names or not set(names) <= set(people):
        raise ValueError(
            f"subjects must be among {listed(list(people))}, got subjects={subjects!r}."
        )
    return {n: _as_epochs(people[n], n, _EXPERIMENTS[experiment]) for n in names}


def _as_epochs(
    rows: pd.DataFrame, person: str, experiment: _Experiment
) -> mne.BaseEpochs:
    info = mne.create_info([experiment.channel], _SFREQ, "eeg")
    with quiet():
        info.set_montage(standard_montage())
    epochs = make_epochs(
        1e-6 * rows.filter(like="Time").to_numpy()[:, None],
        info,
        0,
        conditions=[experiment.conditions[int(code)] for code in rows["Condition"]],
        metadata=pd.DataFrame({"person": person, "trial": rows["Trial"].to_numpy(int)}),
    )
    return epochs.shift_time(_FIRST_TIME)  # which is half a sample off MNE's grid
