"""Check rows of behaviour against what the trials themselves say."""

import mne
import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Bools
from mne_singletrial._bridge import conditions_of
from mne_singletrial._command.inputs.events import has_name
from mne_singletrial._command.inputs.identifiers import find_column, loose_label

_CONDITION_COLUMNS = ("condition", "trial_type")


def check_agreement(
    epochs: mne.BaseEpochs, table: pd.DataFrame, chosen: str | None
) -> bool:
    """Raise if a row is another trial's, and tell whether a slip would have shown."""
    _check_runs(epochs, table)
    column = find_column(table, chosen, _CONDITION_COLUMNS)
    if column is None:
        return False
    known = table[column].notna().to_numpy()
    events, labels = np.array(conditions_of(epochs))[known], table[column][known]
    if (wrong := _disagree(events, labels)).any():
        first = wrong.argmax()
        raise ValueError(
            f"{column!r} disagrees with the events in {wrong.sum()} of {len(wrong)} "
            f"trials. The first is on line {labels.index[first][1]}, which has "
            f"'{labels.iloc[first]}' for the event '{events[first]}'. Rows may be "
            "missing, out of order or another person's. If the column does not "
            "describe the events, give --condition-column another, or none."
        )
    return bool(_disagree(np.roll(events, 1), labels).any())


def _check_runs(epochs: mne.BaseEpochs, table: pd.DataFrame) -> None:
    for name in ("session", "run"):
        column = find_column(table, None, [name])
        if column is None or epochs.metadata is None or name not in epochs.metadata:
            continue
        ours = np.array([loose_label(label) for label in epochs.metadata[name]])
        theirs = np.array([loose_label(label) for label in table[column]])
        if set(ours) == set(theirs) and (wrong := ours != theirs).any():
            first = wrong.argmax()
            raise ValueError(
                f"line {table.index[first][1]} is of {name} {theirs[first]}, but its "
                f"trial is of {name} {ours[first]}. Rows are missing or out of order."
            )


def _disagree(events: np.ndarray, labels: pd.Series) -> Bools:
    """Find the trials whose label cannot be that of their event."""
    pairs = pd.DataFrame(
        {
            "event": list(map(loose_label, events)),
            "label": list(map(loose_label, labels)),
        }
    )
    if pairs.empty:
        return np.zeros(0, bool)
    names = pairs["event"].unique()
    named = {
        label: {name for name in names if has_name(name, label)}
        for label in pairs["label"].unique()
    }
    misnamed = np.array(
        [
            bool(named[label]) and event not in named[label]
            for event, label in pairs.itertuples(index=False)
        ]
    )
    if misnamed.any():
        return misnamed
    # In other words than the events', one side must still determine the other.
    return min(
        _exceptions(pairs, "event", "label"),
        _exceptions(pairs, "label", "event"),
        key=np.sum,
    )


def _exceptions(pairs: pd.DataFrame, cause: str, effect: str) -> Bools:
    usual = pairs.groupby(cause)[effect].agg(lambda values: values.mode().iloc[0])
    return (pairs[effect] != pairs[cause].map(usual)).to_numpy(bool)
