"""Fit a model of components to Epochs, and read later ones for it."""

from typing import Any

import mne
import numpy as np

from mne_singletrial._algorithms.component.fitting import fit_model, working_size
from mne_singletrial._algorithms.component.screening import plan_cleaning
from mne_singletrial._bridge import (
    Signals,
    channels_info,
    copied_trials,
    warn_of_faults,
)
from mne_singletrial._estimator import Estimator
from mne_singletrial._runtime import (
    RandomState,
    Verbose,
    check_integer,
    check_memory,
    check_number,
    draw_seed,
    log_level,
)
from mne_singletrial.measurement._component import cautions, request
from mne_singletrial.measurement._component.component import Component
from mne_singletrial.measurement._component.groups import contrast_sets
from mne_singletrial.measurement._component.parts import Part, fixed_samples, naming
from mne_singletrial.measurement._component.reading import Reading, read_locks


class Fitter(Estimator):
    """A subclass says which components there are, and sets its public attributes."""

    level: float
    rank: int
    random_state: RandomState
    verbose: Verbose

    def _components(self) -> dict[str | None, Component]:
        raise NotImplementedError

    def _adopt(self, signals: Signals, info: mne.Info) -> None:
        raise NotImplementedError

    def _fit(self, X: Any, y: Any, consequence: str) -> Reading:
        self._level()
        name, seed = type(self).__name__, draw_seed(self.random_state)
        rank = check_integer("rank", self.rank, at_least=1)
        with self._fitting(self.verbose):
            self._asked = self._components()
            epochs, signals = self._read_to_fit(X, y)
            parts = self._parts = self._lay_out(signals)
            signals = signals.combined(request.LEAST_TRIALS, name, consequence)
            check_memory(
                working_size(len(epochs), len(signals.ch_names), len(parts)), name
            )
            baseline, rows = (
                signals.quiet_period(self._needed(signals)),
                signals.usable_trials,
            )
            self._cleaning = plan_cleaning(
                signals.of_trials(rows), signals.sfreq, baseline
            )
            self._clean(signals)

            rows &= ~copied_trials(signals, rows, "and are fitted only once")
            if rows.sum() < request.LEAST_TRIALS:
                raise ValueError(
                    f"{name} needs at least {request.LEAST_TRIALS} different trials, "
                    f"got {rows.sum()} and copies of them."
                )
            trials, locks = (
                signals.of_trials(rows),
                read_locks(parts, epochs, signals)[0][rows],
            )
            fixed = (
                self._needed(signals)
                if any(not x.frame for x in parts)
                else slice(None)
            )
            scales, requests = request.channel_scales(trials, signals, fixed), []
            is_alone = len(parts) == 1 and parts[0].frame is None
            for part, own in zip(parts, locks.T, strict=True):
                with naming(part.name):
                    contrast = part.component.contrast
                    sets = (
                        None
                        if contrast is None
                        else contrast_sets(epochs, contrast)[rows]
                    )
                    requests.append(
                        request.make_request(
                            part,
                            trials,
                            own,
                            sets,
                            signals,
                            scales,
                            baseline,
                            rank,
                            is_alone,
                        )
                    )
            self._model = fit_model(trials, locks, scales, requests, seed)
            self._n_contrast = [request.count_sets(x.sets) for x in requests]
            self._remember_layout(signals)
            self._adopt(signals, channels_info(epochs.info, signals.ch_names))
            for part, component in zip(parts, self._model.components, strict=True):
                channel = signals.ch_names[component.peak.channel]
                cautions.warn_of_fit(part, component, channel)
                if part.component.channel is None and len(signals.ch_names) > 1:
                    cautions.warn_of_channel(channel)
        return Reading.of(self._model, parts, epochs, signals)

    def _read_later(self, X: Any, consequence: str) -> Reading:
        with log_level(self.verbose):
            epochs = self._like_fitted(X)
            signals = self._read_together(epochs, consequence)
            self._clean(signals)
            return Reading.of(self._model, self._parts, epochs, signals)

    def _level(self) -> float:
        return check_number("level", self.level, above=0, below=1, hint=" 90 % is 0.9.")

    def _pick(self, info: mne.Info) -> list[str]:
        channels = [component.channel for component in self._asked.values()]
        return request.brain_channels(info, self.picks, channels)

    def _lay_out(self, signals: Signals) -> list[Part]:
        return [Part.of(*named, signals) for named in self._asked.items()]

    def _needed(self, signals: Signals) -> slice:
        return fixed_samples(self._lay_out(signals), signals)

    def _clean(self, signals: Signals) -> None:
        """Take offsets and hum out, and warn of what could not be."""
        for trial in np.flatnonzero(signals.usable_trials):
            self._cleaning.apply(signals.data[trial])
        warn_of_faults(signals, self._needed(signals), ("hum", "drift", "offset"))
