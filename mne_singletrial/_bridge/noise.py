"""Hold a recording that a user gives as noise to the data that it stands beside."""

from collections.abc import Sequence
from typing import Any

from mne_singletrial._bridge.channels import match_channels
from mne_singletrial._bridge.containers import Container, Kind, as_container, kind_of
from mne_singletrial._bridge.signals import Signals
from mne_singletrial._bridge.times import check_same_times
from mne_singletrial._runtime import naming_errors


def matched_noise(
    noise: Any,
    kinds: Sequence[Kind],
    like: Signals,
    caller: str,
    *,
    any_length: bool = False,
) -> Container:
    """Require the channels and the rate of the data, and of trials also the times."""
    with naming_errors("noise"):
        inst = as_container(noise, kinds, caller)
        match_channels(inst.info, like.ch_names, "the data")
        are_trials = kind_of(inst) == like.kind == "Epochs" and not any_length
        check_same_times(
            inst, like.sfreq, like.times if are_trials else None, "the data"
        )
    return inst
