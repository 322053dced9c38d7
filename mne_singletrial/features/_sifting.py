"""What the Hilbert-Huang function and its features share: running the sifting."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from mne_singletrial._algorithms import Bools, Floats, Integers
from mne_singletrial._algorithms.emd import StopRule
from mne_singletrial._bridge import Signals
from mne_singletrial._runtime import (
    check_integer,
    check_number,
    listed,
    parallel_map,
    warn,
)

BLOCK = 2**17  # samples whose modes a worker holds at a time

Block = tuple[Integers, Integers, slice]  # each signal's trial and channel; the samples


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


def sift_blocks(
    analyse: Callable[..., tuple[Floats, Bools]],
    signals: Signals,
    *arguments: Any,
    rule: StopRule,
    n_jobs: int | None,
) -> Iterator[tuple[Block, Floats]]:
    """Yield each block of sound signals with ``analyse(data, *arguments, rule)``.

    That also tells which signals ran out of sifts, and they get one warning at the end.
    """
    blocks, unsettled = _blocks(signals), np.zeros(signals.status.shape, bool)
    jobs = ((signals.data[block], *arguments, rule) for block in blocks)
    results = parallel_map(
        analyse, jobs, total=len(blocks), n_jobs=n_jobs, label="Sifting", unit="block"
    )
    for block, (result, gave_up) in zip(blocks, results, strict=True):
        unsettled[block[:2]] |= gave_up
        yield block, result
    if unsettled.any():
        hit = np.array(signals.ch_names)[unsettled.any(axis=0)].tolist()
        warn(
            f"Sifting stopped at max_iter={rule.max_iter} before its rule was met, in "
            f"{unsettled.sum()} of {unsettled.size} signals (on {listed(hit)}). Raise "
            "max_iter, or relax sd or s_number.",
            ConvergenceWarning,
        )


def _blocks(signals: Signals) -> list[Block]:
    trials, channels = np.nonzero(signals.status == "ok")
    # Each channel of a Raw can have its own gaps.
    size = 1 if signals.kind == "Raw" else max(1, BLOCK // signals.n_times)
    return [
        (trials[start : start + size], channels[start : start + size], stretch)
        for start in range(0, len(trials), size)
        for stretch in signals.stretches(channels[start])
    ]
