"""The difference between the hemispheres, as contralateral less ipsilateral."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np

from mne_singletrial._mne import (
    LATERALISED,
    UNSELECTED,
    Picks,
    add_step,
    as_container,
    channels_info,
    editable,
    electrode,
    own_name,
    pick_names,
    read,
    select_trials,
    standard_name,
)
from mne_singletrial._numerics import Bools, Floats
from mne_singletrial._utils import (
    Verbose,
    check_flag,
    fill_doc,
    listed,
    log_level,
    logger,
    naming_errors,
    quiet,
    warn,
)

Pair = tuple[str, str]

_MOSTLY = 2 / 3  # of the names. A cap numbered A1 to D32 has a few standard ones too.
_NEAR = 0.015  # metres, within which a position mirrors another
_MOST_LEAK = 1  # standard errors of the average


@fill_doc()
def lateralize(
    epochs: mne.BaseEpochs,
    left: Any,
    right: Any,
    *,
    pairs: Sequence[Pair] | Mapping[str, str] | None = None,
    balance: bool = False,
    picks: Picks = None,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Turn each pair of channels into contralateral less ipsilateral.

    This shows the N2pc, the CDA and the LRP. See :ref:`lateralised`.

    Parameters
    ----------
    epochs : Epochs
        The trials.
    left, right : str | list | array-like
        The trials whose target or hand is on that side, each as in ``epochs[...]``. Any
        other trials are dropped.
    pairs : list of tuple | dict | None
        Each left channel with its right one, as in ``[("PO7", "PO8")]``. The default,
        None, pairs standard names such as C3 and C4, or else mirrored positions. A
        warning names those off the midline that have no partner. MEG needs ``pairs``.
    balance : bool
        First subtract what the hemispheres differ by whatever the side. The average is
        then that of the two sides' averages, however many trials each has. Default is
        False, with a warning if that would matter.
    %(picks)s
    %(verbose)s

    Returns
    -------
    lateralized : Epochs
        A copy with a channel such as ``"PO7/PO8"`` for each pair, at the position of
        the left one. It is marked bad if one of the two is.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs(
    ...     conditions=["left", "right"] * 10, ch_names=["P7", "P8"], random_state=0
    ... )
    >>> mst.lateralize(epochs, "left", "right").ch_names
    ['P7/P8']
    """
    with log_level(verbose):
        epochs = as_container(epochs, ["Epochs"], "lateralize")
        is_left, is_right = _sides(epochs, left, right)
        balance = check_flag("balance", balance)
        found = (
            _find_pairs(epochs.info, picks)
            if pairs is None
            else _given(pairs, epochs.info)
        )
        lefts, rights = zip(*found, strict=True)
        rows = is_left | is_right
        waves = (read(epochs, lefts).data - read(epochs, rights).data)[rows]
        signs = np.where(is_right[rows], 1.0, -1)
        names = ["/".join(pair) for pair in found]
        common = _asymmetry(waves, signs, [] if balance else names)
        waves -= common if balance else 0

        with quiet():
            result = epochs.copy().drop(~rows, UNSELECTED)
            result.pick([epochs.ch_names.index(name) for name in lefts])
            result.info = channels_info(epochs.info, lefts)  # without its projectors
            result.rename_channels(dict(zip(lefts, names, strict=True)))
        editable(result)[:] = waves * signs[:, None, None]
        bads = set(epochs.info["bads"])
        result.info["bads"] = ["/".join(pair) for pair in found if bads & set(pair)]
        result.reject = result.flat = None  # their limits were for other signals
        add_step(result.info, LATERALISED)
    return result


def _sides(epochs: mne.BaseEpochs, left: Any, right: Any) -> list[Bools]:
    masks = []
    for name, key in (("left", left), ("right", right)):
        with naming_errors(name):
            masks.append(select_trials(epochs, key))
        if not masks[-1].any():
            raise ValueError(f"{name}={key!r} selects no trials.")
    if n_both := np.sum(masks[0] & masks[1]):
        raise ValueError(f"{n_both} trials are in both left and right.")
    return masks


def _asymmetry(waves: Floats, signs: Floats, to_check: list[str]) -> Floats:
    """Return the left less the right hemisphere whatever the side. Warn of a leak."""
    known = np.ma.masked_invalid(waves)
    means = [known[signs == side].mean(axis=0).filled(0) for side in (-1, 1)]
    common = np.mean(means, axis=0)
    errors = known.std(axis=0).filled(np.inf) / np.sqrt(len(waves))
    leaks = (np.abs(signs.mean() * common) > _MOST_LEAK * errors).any(axis=1)
    if names := [x for x, leak in zip(to_check, leaks, strict=False) if leak]:
        warn(
            f"There are {np.sum(signs < 0)} left and {np.sum(signs > 0)} right trials, "
            f"and the hemispheres differ on {listed(names)} whatever the side. That "
            "poses as a lateralised wave. Pass balance=True."
        )
    return common


def _given(pairs: Any, info: mne.Info) -> list[Pair]:
    pairs = list(pairs.items()) if isinstance(pairs, Mapping) else pairs
    names, types = info["ch_names"], info.get_channel_types()
    if np.ndim(np.array(pairs, object)) != 2 or np.shape(pairs)[1] != 2:
        raise ValueError(
            f"pairs must list a left and a right channel each, as in [('C3', 'C4')], "
            f"got pairs={pairs!r}."
        )
    found = [(own_name(str(x), names), own_name(str(y), names)) for x, y in pairs]
    members = [name for pair in found for name in pair]
    if unknown := [name for name in members if name not in names]:
        raise ValueError(
            f"pairs names {listed(unknown)}, but the channels are {listed(names)}."
        )
    if len(set(members)) < len(members):
        raise ValueError(f"pairs names a channel twice, got pairs={pairs!r}.")
    for first, second in found:
        if types[names.index(first)] != types[names.index(second)]:
            raise ValueError(f"{first} and {second} are channels of different types.")
        if _partner(electrode(second)) == electrode(first):
            raise ValueError(
                f"In pairs the left channel comes first: {second}, {first}."
            )
    return found


def _find_pairs(info: mne.Info, picks: Picks) -> list[Pair]:
    """Pair the picked channels, and the bad ones too."""
    everything = info.copy()
    everything["bads"] = []
    types = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    # The mirror image of a magnetic field has another sign or direction.
    picked = pick_names(everything, picks)
    names = [x for x in picked if types[x] not in ("mag", "grad")]
    if sum(map(bool, map(standard_name, names))) >= _MOSTLY * len(names):
        electrodes = {electrode(x): x for x in names if standard_name(x)}
        partners = {x: electrodes.get(_partner(key)) for key, x in electrodes.items()}
        found = [(x, y) for x, y in partners.items() if y]
        midline = [x for key, x in electrodes.items() if key.endswith("z")]
    else:
        found, midline = _by_position(names, info)
    if not found:
        raise ValueError(
            f"No two of {listed(picked)} are left and right EEG channels, by their "
            "names or their positions. Set a montage, or give pairs."
        )
    paired = {name for pair in found for name in pair}
    if lone := [x for x in picked if x not in paired and x not in midline]:
        warn(f"Left out, with no partner in the other hemisphere: {listed(lone)}.")
    if midline:
        logger.info(f"Left out, as they lie on the midline: {listed(midline)}")
    return found


def _partner(name: str) -> str:
    """Return the right electrode of a left one, whose number is odd."""
    match = re.fullmatch(r"(\D+)(\d*[13579])(h?)", name)
    return (
        f"{match[1]}{int(match[2]) + 1}{match[3]}"
        if match and standard_name(name)
        else ""
    )


def _by_position(names: list[str], info: mne.Info) -> tuple[list[Pair], list[str]]:
    """Return the channels that mirror each other, and those on the midline."""
    own = {x["ch_name"]: x["loc"][:3] for x in info["chs"]}
    if not (names := [x for x in names if np.nan_to_num(own[x]).any()]):
        return [], []
    positions = np.array([own[x] for x in names])
    distances = np.linalg.norm(positions[:, None] * [-1, 1, 1] - positions, axis=2)
    nearest = distances.argmin(axis=1)
    found = [
        (names[k], names[j])
        for k, j in enumerate(nearest)
        if nearest[j] == k
        and positions[k, 0] < positions[j, 0]
        and distances[k, j] < _NEAR
    ]
    return found, [x for k, x in enumerate(names) if nearest[k] == k]
