"""All events whose responses reach into the trials, and their terms."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np
import pandas as pd

from mne_singletrial._mne import conditions_of, count_losses, event_rate, is_bad, is_cut
from mne_singletrial._numerics import Bools, Floats, Integers
from mne_singletrial._utils import listed, quiet, silence, warn
from mne_singletrial.component import read_predictors

Others: TypeAlias = str | int | Sequence[Any] | Mapping[str, Any] | np.ndarray | None

TRIAL = "trial"  # the term that all of the epochs' events share
_OFTEN = 0.2  # the share of trials from which an event that is not named matters


class Neighbours(NamedTuple):
    """The events. The first are those of the epochs, in their order."""

    samples: Integers  # as in ``epochs.events``
    weights: Floats  # (n_events, n_terms)
    terms: list[str]
    is_dropped: Bools  # of the epochs' kind, but without an epoch


def find_neighbours(
    epochs: mne.BaseEpochs, raw: mne.io.BaseRaw, others: Others, on: Any
) -> Neighbours:
    """Gather the epochs' events, those of dropped epochs, and the `others`."""
    own = pd.DataFrame({"sample": epochs.events[:, 0], "name": conditions_of(epochs)})
    if own["sample"].duplicated().any():
        raise ValueError("Some epochs share one event. Give each trial only once.")
    markers = _markers(raw)
    named = _table(_named(others, markers, epochs.event_id))
    is_trial = named["name"].isin(epochs.event_id)
    found = _same_kinds(markers, own)
    dropped = pd.concat([named[is_trial], found]).drop_duplicates("sample")
    dropped = dropped[~dropped["sample"].isin(own["sample"])]
    further = named[~is_trial].drop_duplicates()
    is_own = further["sample"].isin(own["sample"]).groupby(further["name"]).mean()
    if same := is_own.index[is_own > 0.9].tolist():  # then they were found above
        further = further[~further["name"].isin(same)]
    if others is None:
        taken = markers.loc[found.index, "sample"]
        _warn_of_unnamed(epochs, markers[~markers["sample"].isin(taken)])
    if found.empty and not is_trial.any() and (n := sum(count_losses(epochs).values())):
        warn(
            f"{n} epochs were dropped, and raw has no marker at the epochs' events to "
            "tell when. Their responses stay in their neighbours. Pass the whole array "
            "of events as others."
        )

    terms = _terms(epochs, on, dropped["name"].tolist())
    kinds = pd.get_dummies(further["name"], dtype=float)
    if twice := terms.columns.intersection(kinds.columns).tolist():
        raise ValueError(f"others cannot be named {listed(twice)}, as a term is.")
    table = pd.concat([terms, kinds], ignore_index=True).fillna(0)
    counts = len(own), len(dropped), len(further)
    return Neighbours(
        np.concatenate([x["sample"].to_numpy(int) for x in (own, dropped, further)]),
        table.to_numpy(float),
        table.columns.tolist(),
        np.repeat([False, True, False], counts),
    )


def _table(events: Iterator[tuple[Any, Any]]) -> pd.DataFrame:
    rows = [(sample, str(name)) for samples, name in events for sample in samples]
    return pd.DataFrame(rows, columns=["sample", "name"]).astype({"sample": int})


def _markers(raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Return the annotations that are events, and the triggers under their codes."""
    names = sorted(
        x for x in set(raw.annotations.description) if not is_bad(x) and not is_cut(x)
    )
    parts = []
    with quiet():
        if names:
            event_id = {name: code for code, name in enumerate(names, 1)}
            events, _ = mne.events_from_annotations(raw, event_id, regexp=None)
            parts += [(events[events[:, 2] == k, 0], x) for x, k in event_id.items()]
        if "stim" in raw.get_channel_types():
            events = mne.find_events(raw, consecutive=True, shortest_event=1)
            parts += [
                (events[events[:, 2] == k, 0], k) for k in np.unique(events[:, 2])
            ]
    return _table(iter(parts))


def _named(
    others: Any, markers: pd.DataFrame, event_id: Mapping[str, int]
) -> Iterator[tuple[Any, Any]]:
    """Yield the samples of each kind of event in `others`, with its name."""
    if isinstance(others, Mapping):
        for name, value in others.items():
            yield from ((x, name) for x, _ in _named(value, markers, {}))
    elif isinstance(others, str | int | np.integer):
        known = markers["name"].astype(str)
        rows = (known == str(others)) | known.str.startswith(f"{others}/")
        if not rows.any():
            raise ValueError(
                f"others must name annotations or trigger codes of raw, which are "
                f"{listed(sorted(set(known))) or 'none'}, got {others!r}. For other "
                "events, pass an array as for mne.Epochs."
            )
        yield markers.loc[rows, "sample"], others
    elif isinstance(others, np.ndarray) and others.ndim == 2:
        if others.shape[1] != 3 or others.dtype.kind not in "iu":
            raise ValueError(
                "An array in others must hold events, as integers of the shape "
                f"(n_events, 3), got {others.dtype} of the shape {others.shape}."
            )
        names = {code: name for name, code in event_id.items()}
        for code in np.unique(others[:, 2]).tolist():
            yield others[others[:, 2] == code, 0], names.get(code, code)
    elif isinstance(others, list | tuple):
        for each in others:
            yield from _named(each, markers, event_id)
    elif others is not None:
        raise TypeError(
            "others must be names, trigger codes, arrays of events, or a dict of "
            f"these, got {type(others).__name__}."
        )


def _same_kinds(markers: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Return all markers like those at the epochs' events, named by their condition.

    The events may have been moved by a fixed delay.
    """
    if markers.empty:
        return markers
    ordered = np.sort(markers["sample"].to_numpy())
    after = np.searchsorted(ordered, own["sample"])[:, None] + np.arange(-1, 1)
    distances = own["sample"].to_numpy()[:, None] - ordered.take(after, mode="clip")
    delays = sorted(pd.Series(distances.ravel()).mode(), key=abs)
    moved = markers.assign(sample=markers["sample"] + delays[0])
    pairs = moved.merge(own, on="sample", suffixes=("", "_own"))
    if pairs["sample"].nunique() < 0.9 * len(own):
        return markers[:0]
    # A press may fall on a stimulus by chance. The kind that does so most often counts.
    shares = pairs["name"].value_counts() / markers["name"].value_counts()
    pairs = pairs.loc[pairs["name"].map(shares).groupby(pairs["sample"]).idxmax()]
    conditions = pairs.groupby("name")["name_own"].agg(
        lambda x: x.iloc[0] if x.nunique() == 1 else ""
    )
    moved = moved[moved["name"].isin(conditions.index)]
    return moved.assign(name=moved["name"].map(conditions))


def _warn_of_unnamed(epochs: mne.BaseEpochs, markers: pd.DataFrame) -> None:
    """Name the recording's other markers that lie in many of the trials."""
    ends = epochs.events[:, :1] + epochs.times[[0, -1]] * event_rate(epochs)
    if near := [
        repr(name)
        for name, own in markers.groupby("name")["sample"]
        if np.diff(np.searchsorted(np.sort(own), ends)).astype(bool).mean() > _OFTEN
    ]:
        warn(
            f"The events {listed(near)} lie in many of the trials, and their responses "
            "stay there. Name them in others, or pass others=[] to keep them."
        )


def _terms(epochs: mne.BaseEpochs, on: Any, dropped: list[str]) -> pd.DataFrame:
    """Return the terms of the epochs, and then of the dropped ones' conditions.

    A number counts from its mean, and any value that is not known is the mean.
    """
    rows = range(len(epochs) + len(dropped))
    if on is None:
        return pd.DataFrame({TRIAL: 1.0}, rows)
    with silence(True):  # no trial is left out
        table = read_predictors(epochs, on)
    if constant := table.columns[table.nunique() < 2].tolist():
        raise ValueError(
            f"on must vary, but {listed(constant)} is the same in all trials."
        )
    numbers = table.columns[~table.isin([0, 1, np.nan]).all()]
    table[numbers] -= table[numbers].mean()
    # What is the same in all trials of a condition is known of its dropped ones too.
    by_condition = table.groupby(conditions_of(epochs))
    known = by_condition.first().where(by_condition.nunique() == 1).reindex(dropped)
    table = pd.concat([table, known], ignore_index=True).fillna(table.mean())
    return pd.concat([pd.DataFrame({TRIAL: 1.0}, rows), table], axis=1)
