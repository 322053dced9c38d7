"""The records of MNE's Info and Evoked. FIF would round them to single precision."""

import copy
from operator import attrgetter
from typing import Any

import mne
import numpy as np
from scipy import sparse

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge import make_evoked
from mne_singletrial._storage.records import Record

_SPARSE = (sparse.csc_array, sparse.csr_array, sparse.csc_matrix, sparse.csr_matrix)


def _plain(value: Any) -> Any:
    """Replace MNE's own kinds of dict, list and number, which Info restores itself."""
    if isinstance(value, dict):
        return {key: _plain(x) for key, x in value.items()}
    if isinstance(value, list):
        return [_plain(x) for x in value]
    if isinstance(value, bool | np.generic):
        return value
    return next(
        (kind(value) for kind in (int, float) if isinstance(value, kind)), value
    )


def _split_info(info: mne.Info) -> tuple[dict[str, Any]]:
    # MNE does not save "temp" either.
    return ({key: _plain(x) for key, x in info.items() if key != "temp"},)


def _build_info(entries: dict[str, Any]) -> mne.Info:
    """Give the entries that the installed MNE expects, which may be more or fewer."""
    usual = dict(mne.create_info(1, 1.0))
    known = {key: x for key, x in entries.items() if key in usual or _is_entry(key)}
    return mne.Info(usual | known)


def _is_entry(key: str) -> bool:
    try:
        copy.deepcopy(mne.Info({key: None}))
    except RuntimeError:
        return False
    return True


def _split_evoked(evoked: mne.Evoked) -> tuple[Any, ...]:
    described = attrgetter("comment", "nave", "kind", "baseline")(evoked)
    return evoked.data, evoked.info, float(evoked.times[0]), *described


def _build_evoked(
    data: Floats,
    info: mne.Info,
    tmin: float,
    comment: str,
    nave: int,
    kind: str,
    baseline: tuple[float, float] | None,
) -> mne.Evoked:
    evoked = make_evoked(data, info, tmin, comment, nave)
    evoked.kind, evoked.baseline = kind, baseline
    return evoked


RECORDS: dict[str, type | Record] = {
    "mne.Info": Record(mne.Info, ("entries",), _split_info, _build_info),
    "mne.Evoked": Record(
        (mne.Evoked, mne.EvokedArray),
        ("data", "info", "tmin", "comment", "nave", "kind", "baseline"),
        _split_evoked,
        _build_evoked,
    ),
    # The Info of Maxwell-filtered data has one, of the sensors' cross-talk.
    "scipy.sparse": Record(
        _SPARSE, ("dense",), lambda x: (x.toarray(),), sparse.csc_array
    ),
}
