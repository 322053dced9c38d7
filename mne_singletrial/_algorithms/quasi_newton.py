"""L-BFGS for stacks of problems whose unknown is a matrix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats

_MEMORY = 4


class Step(NamedTuple):
    """A past step, the change of gradient that it caused, and 1 / their product."""

    move: Floats
    change: Floats
    weight: Floats


def descent(G: Floats, solve: Callable[[Floats], Floats], past: list[Step]) -> Floats:
    """Return the next step, by the two-loop recursion around a first guess `solve`."""
    shares = []
    for move, change, weight in reversed(past):
        shares.append(weight * _inner(move, G))
        G = G - shares[-1] * change
    D = solve(G)
    for (move, change, weight), share in zip(past, reversed(shares), strict=True):
        D += (share - weight * _inner(change, D)) * move
    return -D


def remember(
    past: list[Step], move: Floats, change: Floats, valid: Bools
) -> list[Step]:
    """Add a step to the memory, and erase the memory of problems not `valid`."""
    curvature = _inner(move, change)
    weight = 1 / np.where(curvature > 1e-12, curvature, np.inf)
    steps = [*past[1 - _MEMORY :], Step(move, change, weight)]
    mask = valid[:, None, None]
    return [Step(step.move, step.change, step.weight * mask) for step in steps]


def _inner(a: Floats, b: Floats) -> Floats:
    return np.vecdot(a.reshape(len(a), -1), b.reshape(len(b), -1))[:, None, None]
