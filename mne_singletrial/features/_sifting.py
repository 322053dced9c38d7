"""What the Hilbert-Huang function and its features share: the rules of sifting."""

from collections.abc import Sequence

from sklearn.exceptions import ConvergenceWarning

from mne_singletrial._algorithms import Bools
from mne_singletrial._algorithms.emd import StopRule
from mne_singletrial._runtime import check_integer, check_number, listed, warn


def stop_rule(sd: float | None, s_number: int | None, max_iter: int) -> StopRule:
    """Check the user's arguments, and bundle them."""
    if sd is None and s_number is None:
        raise ValueError(
            "Sifting needs a stop rule, got sd=None and s_number=None. Give either."
        )
    return StopRule(
        None if sd is None else check_number("sd", sd, above=0, below=1),
        None if s_number is None else check_integer("s_number", s_number, at_least=1),
        check_integer("max_iter", max_iter, at_least=1),
    )


def warn_of_unsettled(unsettled: Bools, names: Sequence[str], rule: StopRule) -> None:
    """Warn if any of ``(n_trials, n_channels)`` signals ran out of sifts."""
    if unsettled.any():
        hit = [name for name, row in zip(names, unsettled.T, strict=True) if row.any()]
        warn(
            f"Sifting stopped at max_iter={rule.max_iter} before its rule was met, in "
            f"{unsettled.sum()} of {unsettled.size} signals (on {listed(hit)}). Raise "
            "max_iter, or relax sd or s_number.",
            ConvergenceWarning,
        )
