"""What the command does with one person."""

import warnings
from argparse import Namespace
from dataclasses import dataclass, field
from typing import Any

import mne
import pandas as pd

from mne_singletrial._bridge import pick_names
from mne_singletrial._command.inputs import Person
from mne_singletrial._command.options import split_picks
from mne_singletrial._runtime import listed, log_level, warn
from mne_singletrial.denoising._by_name import DENOISERS, make_denoiser
from mne_singletrial.measurement import measure_peaks
from mne_singletrial.simulation import simulate_epochs
from mne_singletrial.validation import Recovery, check_recovery

_CAUTIONS = {
    "iterative-ica": (
        "Iterative ICA pulls each trial's latency to the average's, and makes trials "
        "mixtures of each other. Do not use these latencies, and do not test these "
        "trials as if they were independent."
    ),
    "subspace": "The subspace filter shrinks responses. Do not use these amplitudes.",
}


@dataclass
class Analysis:
    """One file's trials, with all that was made of them."""

    epochs: mne.BaseEpochs
    channels: list[str]
    table: pd.DataFrame
    recovery: Recovery | None  # None if peaks could be picked, but not checked
    denoised: mne.BaseEpochs | None = None
    cautions: list[str] = field(default_factory=list)


def try_analysis(
    person: Person | None, options: Namespace, level: str
) -> Analysis | str:
    """Return the analysis with the warnings that it gave, or else why it failed."""
    with warnings.catch_warnings(record=True) as caught, log_level(level):
        warnings.simplefilter("ignore")  # such as deprecations inside MNE
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("always", UserWarning)
        try:
            analysis = _analyse(person, options)
        except (ValueError, TypeError, OSError) as error:
            return str(error)
        except Exception as error:  # whatever it is, the other files must finish
            return f"{type(error).__name__}: {error}"
    analysis.cautions = list(dict.fromkeys(str(warning.message) for warning in caught))
    return analysis


def _analyse(person: Person | None, options: Namespace) -> Analysis:
    if person is None:
        epochs = simulate_epochs(snr=1, jitter=0.015, random_state=options.seed)
    else:
        epochs = person()
    channels = pick_names(epochs.info, split_picks(options.picks, epochs.ch_names))
    if options.method != "component":
        return _pick_peaks(epochs, channels, options)
    recovery = _check(epochs, channels, options, None)
    with warnings.catch_warnings():  # the fit has named the unusable trials
        warnings.simplefilter("ignore", RuntimeWarning)
        table = recovery.model.measure(epochs)
    return Analysis(epochs, channels, table, recovery)


def _check(
    epochs: mne.BaseEpochs, channels: list[str], options: Namespace, methods: Any
) -> Recovery:
    picks = (
        channels if options.picks else None
    )  # the model's own choice leaves out more
    target = options.tmin, options.tmax, options.mode, options.channel
    return check_recovery(
        epochs, *target, methods=methods, picks=picks, random_state=options.seed
    )


def _pick_peaks(
    epochs: mne.BaseEpochs, channels: list[str], options: Namespace
) -> Analysis:
    window = options.tmin, options.tmax
    how = {"mode": options.mode, "picks": channels, "combine": options.combine}
    # First as they are, since that finds a wrong option before the slow part.
    table, denoised = measure_peaks(epochs, *window, **how), None
    if not table["status"].isin(["ok", "edge"]).any():
        raise ValueError(f"Every trial is flat or NaN on {listed(channels)}.")
    if options.method in DENOISERS:
        denoiser = make_denoiser(options.method, *window, options.seed, channels)
        denoised = denoiser.fit_transform(epochs)
        table = measure_peaks(denoised, *window, **how)
    if options.method in _CAUTIONS:
        warn(_CAUTIONS[options.method])
    try:
        recovery = _check(epochs, channels, options, [options.method])
    except ValueError as error:
        recovery = None
        warn(f"The recovery check could not run. {error}")
    return Analysis(epochs, channels, table, recovery, denoised)
