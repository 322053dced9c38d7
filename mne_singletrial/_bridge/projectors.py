"""Keep processed data consistent with the projectors already applied to them."""

import copy
from collections.abc import Sequence

import mne
import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._bridge.containers import Container, kind_of
from mne_singletrial._runtime import listed, quiet, warn

_PROBE_SAMPLES = 10_000
_TOLERANCE = 1e-4  # of a channel's size; files keep projectors in single precision


def applied_projection(inst: Container, names: Sequence[str]) -> Floats | None:
    """Return the matrix that restores the active projectors on changed channels.

    MNE projects again when it reads a file, so data that break a projector would come
    back different. Warns of a projector that cannot be restored.
    """
    good, changed = set(inst.ch_names) - set(inst.info["bads"]), set(names)
    whole: list[mne.Projection] = []
    broken: list[mne.Projection] = []
    for projector in inst.info["projs"]:
        channels = good & _channels_of(projector)
        if projector["active"] and channels & changed:
            (whole if channels <= changed else broken).append(projector)

    matrix = _matrix(inst, whole, names) if whole else None
    # After channels are dropped or marked bad, MNE builds another matrix than it
    # applied. Using that one would silently re-reference the data.
    if whole and (matrix is None or not _leaves_unchanged(matrix, inst, names)):
        matrix, broken = None, whole + broken
    if broken:
        warn(
            "The result does not satisfy the applied projector "
            f"{listed([repr(projector['desc']) for projector in broken])}, since not "
            "all of its channels were processed. MNE projects again on reading: if you "
            "save it, load it with read_epochs(proj=False) or read_evokeds(proj=False)."
        )
    return matrix


def _channels_of(projector: mne.Projection) -> set[str]:
    weighted = np.any(projector["data"]["data"], axis=0)
    return set(np.array(projector["data"]["col_names"])[weighted].tolist())


def _matrix(
    inst: Container, projectors: list[mne.Projection], names: Sequence[str]
) -> Floats | None:
    """Have MNE project the identity, as it has no public function for the matrix."""
    pending = copy.deepcopy(projectors)
    for projector in pending:
        projector["active"] = False
    types = inst.get_channel_types([inst.ch_names.index(name) for name in names])
    with quiet():
        info = mne.create_info(list(names), inst.info["sfreq"], types)
        info["bads"] = [name for name in inst.info["bads"] if name in names]
        identity = mne.EvokedArray(np.eye(len(names)), info)
        try:
            return identity.add_proj(pending).apply_proj().data
        except RuntimeError:  # as many projectors as channels are left
            return None


def _leaves_unchanged(matrix: Floats, inst: Container, names: Sequence[str]) -> bool:
    indices = [inst.ch_names.index(name) for name in names]
    with quiet():
        if kind_of(inst) == "Raw":
            probe = inst.get_data(indices, stop=min(_PROBE_SAMPLES, inst.n_times))
        elif kind_of(inst) == "Epochs":
            step = 1 + len(inst) * len(inst.times) // _PROBE_SAMPLES
            probe = np.hstack(inst.get_data(indices, item=slice(None, None, step)))
        else:
            probe = inst.get_data(indices)
    probe = probe[:, np.isfinite(probe).all(axis=0)]
    error = np.linalg.norm(matrix @ probe - probe, axis=1)
    size = np.abs(matrix) @ np.linalg.norm(probe, axis=1)
    return bool((error <= _TOLERANCE * size).all())
