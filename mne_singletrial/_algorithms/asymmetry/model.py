"""A fitted detector as plain data."""

from typing import NamedTuple

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.adaptation import (
    centred,
    separating_rule,
    widened,
)
from mne_singletrial._algorithms.asymmetry.rule import (
    Limits,
    Rule,
)
from mne_singletrial._algorithms.asymmetry.trials import (
    Evaluation,
    PairLikelihood,
    evaluate,
)


class DetectionModel(NamedTuple):
    """All that turns a trial into evidence."""

    weights: Floats  # (n_channels,): the trace is their sum
    rule: Rule
    window: Limits  # for the trough
    likelihood: PairLikelihood | None = None

    def evaluate(self, trials: Floats, floor: float | None = None) -> Evaluation:
        """Evaluate ``(n_trials, n_channels, n_times)``."""
        options = self.rule, self.window, floor, self.likelihood
        return evaluate(self.weights @ trials, *options)

    def adapted(self, trials: Floats) -> "DetectionModel":
        """Fit the window and the rule to trials that hold a response."""
        traces = self.weights @ trials
        average = traces.mean(axis=0)
        window = centred(average, self.rule, self.window)
        rule = separating_rule(average, average, traces - average, self.rule, window)
        return self._replace(rule=widened(rule, traces, window), window=window)
