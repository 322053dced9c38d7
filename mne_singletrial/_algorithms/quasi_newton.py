"""L-BFGS for stacks of problems whose unknown is a matrix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers


class Step(NamedTuple):
    """A past step, the change of gradient that it caused, and 1 / their product."""

    move: Floats  # (n_problems, n_entries)
    change: Floats
    weight: Floats  # (n_problems,)


class Memory:
    """The last `size` steps of each problem."""

    def __init__(self, size: int = 4) -> None:
        self.size = size
        self.steps: list[Step] = []

    def descent(self, G: Floats, solve: Callable[[Floats], Floats]) -> Floats:
        """Return the next step, by the two-loop recursion around a guess `solve`."""
        q, shares = -G.reshape(len(G), -1), []
        for move, change, weight in reversed(self.steps):
            shares.append(weight * np.vecdot(move, q))
            q -= shares[-1][:, None] * change
        D = solve(q.reshape(G.shape)).reshape(q.shape)
        for move, change, weight in self.steps:
            D += (shares.pop() - weight * np.vecdot(change, D))[:, None] * move
        return D.reshape(G.shape)

    def add(self, move: Floats, change: Floats, valid: Bools) -> None:
        """Remember a step, and forget all steps of problems that are not `valid`."""
        move, change = move.reshape(len(move), -1), change.reshape(len(move), -1)
        curvature = np.vecdot(move, change)
        weight = 1 / np.where(curvature > 1e-12, curvature, np.inf)
        self.steps = [*self.steps, Step(move, change, weight)][-self.size :]
        if not valid.all():
            for step in self.steps:
                step.weight[~valid] = 0

    def select(self, problems: Integers) -> None:
        """Keep only some of the problems."""
        self.steps = [Step(*(field[problems] for field in step)) for step in self.steps]


def inner(a: Floats, b: Floats) -> Floats:
    """Return the inner product of each problem's two matrices."""
    return np.vecdot(a.reshape(len(a), -1), b.reshape(len(b), -1))
