"""A fitted detector as plain data."""

from typing import NamedTuple

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.adaptation import (
    centred,
    separating_rule,
    widened,
)
from mne_singletrial._algorithms.asymmetry.discriminant import Discriminant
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
    """The trace, the shape that is sought in it, and what labels have taught."""

    weights: Floats  # (n_channels,): the trace is their sum
    rule: Rule
    window: Limits  # for the trough
    # With labels, one of these gives the evidence in the place of the pair's strength.
    likelihood: PairLikelihood | None = None
    discriminant: Discriminant | None = None

    @property
    def is_supervised(self) -> bool:
        """Whether the evidence is in SDs of the noise, and not a coefficient."""
        return self.likelihood is not None or self.discriminant is not None

    @property
    def n_needed(self) -> int | None:
        """The samples of a trial that are read, or None for all.

        The fewer they are, the sooner a live decision comes.
        """
        if self.discriminant is None:
            return None
        after_p2 = self.rule.samples(self.window[1] + self.rule.scale)
        return max(self.discriminant.span[1], after_p2)

    def evaluate(self, trials: Floats, floor: float | None = None) -> Evaluation:
        """Evaluate ``(n_trials, n_channels, n_times)``."""
        if self.discriminant is None:
            options = self.rule, self.window, floor, self.likelihood
            return evaluate(self.weights @ trials, *options)
        trials = trials[..., : self.n_needed]
        best = evaluate(self.weights @ trials, self.rule, self.window).best
        return Evaluation(best, self.discriminant.evidence(trials))

    def adapted(self, trials: Floats) -> "DetectionModel":
        """Fit the window and the rule to trials that hold a response."""
        traces = self.weights @ trials
        average = traces.mean(axis=0)
        window = centred(average, self.rule, self.window)
        rule = separating_rule(average, average, traces - average, self.rule, window)
        return self._replace(rule=widened(rule, traces, window), window=window)
