"""Extrema and cubic-spline envelopes of many signals at once."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from mne_singletrial._algorithms import Bools, Floats, Integers

_MIRRORED = 4  # knots added at each end: two for each envelope


class Extrema(NamedTuple):
    """The extrema of all signals in one list. Maxima and minima alternate."""

    sample: Integers
    value: Floats
    is_maximum: Bools
    counts: Integers  # (n_signals,)

    def of(self, chosen: Bools) -> "Extrema":
        """Keep those of the chosen signals."""
        kept = np.repeat(chosen, self.counts)
        return Extrema(
            self.sample[kept],
            self.value[kept],
            self.is_maximum[kept],
            self.counts[chosen],
        )


def find_extrema(signals: Floats, resolution: Floats) -> Extrema:
    """Find the turning points of ``(n_signals, n_times)``; a plateau's is its middle.

    Steps no larger than a signal's `resolution` are level, so that rounding error makes
    no extremum.
    """
    n_steps = signals.shape[1] - 1
    steps = np.diff(signals)
    sloped = np.abs(steps) > resolution[:, None]
    rising = (steps > 0).ravel()
    if sloped.all():  # nearly always so after the first sift
        before = np.flatnonzero(rising[1:] != rising[:-1])
        after = before + 1
    else:
        at = np.flatnonzero(sloped)
        turns = np.flatnonzero(np.diff(rising[at]))
        before, after = at[turns], at[turns + 1]
    row = before // n_steps
    within = after < (row + 1) * n_steps
    row, before, after = row[within], before[within], after[within]
    sample = (before + after + 1) // 2 - row * n_steps
    counts = np.bincount(row, minlength=len(signals))
    return Extrema(sample, signals[row, sample], rising[before], counts)


def mean_envelope(signals: Floats, extrema: Extrema) -> Floats:
    """Return the mean of both envelopes, for signals with three extrema or more."""
    n_signals, n_times = signals.shape
    sample, value, is_maximum, counts = extrema
    last = np.cumsum(counts) - 1
    first = last - counts + 1

    # Each signal's knots in order: the mirrored ones, its own, the mirrored ones.
    size = len(sample) + 2 * _MIRRORED * n_signals
    knots, heights = np.empty(size, int), np.empty(size)
    upper, exists = np.empty(size, bool), np.ones(size, bool)
    offset = _MIRRORED * (2 * np.arange(n_signals) + 1)
    own = np.arange(len(sample)) + np.repeat(offset, counts)
    knots[own], heights[own], upper[own] = sample, value, is_maximum
    for outermost, inward, edge in ((first, 1, 0), (last, -1, n_times - 1)):
        slots = (outermost + offset)[:, None] - inward * np.arange(1, _MIRRORED + 1)
        knots[slots], heights[slots], exists[slots] = _mirror(
            extrema, outermost, inward, edge, signals[:, edge]
        )
        upper[slots] = is_maximum[outermost, None] ^ (np.arange(_MIRRORED) % 2 == 0)

    row = np.repeat(np.arange(n_signals), counts + 2 * _MIRRORED)
    envelopes = [
        natural_splines(row[side], knots[side], heights[side], n_times)
        for side in (np.flatnonzero(exists & upper), np.flatnonzero(exists & ~upper))
    ]
    return (envelopes[0] + envelopes[1]) / 2


def _mirror(
    extrema: Extrema, outermost: Integers, inward: int, edge: int, edge_value: Floats
) -> tuple[Integers, Floats, Bools]:
    """Return the knots beyond one end, nearest first: samples, heights, which exist.

    The mirror stands on the outermost extremum, which continues an oscillation. It
    stands on the edge if the images would fall short of it, or if the edge lies outside
    the envelopes; the edge is then a knot itself.
    """
    sample, value, is_maximum, counts = extrema
    rise = edge_value - value[outermost + inward]
    outside = np.where(is_maximum[outermost], rise <= 0, rise >= 0)
    # Of the two farthest images, one on each envelope, this is the nearer.
    deciding = outermost + inward * (np.minimum(counts - 1, _MIRRORED) - 1)
    reaches = inward * (2 * sample[outermost] - sample[deciding] - edge) <= 0
    on_extremum = reaches & ~outside

    rank = np.arange(_MIRRORED) + np.where(outside, -1, on_extremum)[:, None]
    source = outermost[:, None] + inward * np.clip(rank, 0, counts[:, None] - 1)
    axis = np.where(on_extremum, sample[outermost], edge)
    knots, heights = 2 * axis[:, None] - sample[source], value[source]
    knots[outside, 0], heights[outside, 0] = edge, edge_value[outside]
    exists = rank < counts[:, None]

    # Mirrored about the edge, the outermost extremum is its own nearest neighbour. That
    # breaks the alternation, which leaving the first slot empty restores.
    doubled = ~outside & ~on_extremum
    for table in (knots, heights, exists):
        table[doubled, 1:] = table[doubled, :-1]
    exists[doubled, 0] = False
    return knots, heights, exists


def natural_splines(
    row: Integers, knots: Integers, heights: Floats, n_times: int
) -> Floats:
    """Evaluate a natural cubic spline for each row at samples 0 to ``n_times - 1``.

    The knots are sorted by row and then by sample, and span each row's samples.
    """
    joined = row[1:] == row[:-1]
    width = np.where(joined, np.diff(knots), 1.0)
    slope = np.diff(heights) / width

    # One tridiagonal system gives every curvature. It is zero at the ends of a spline,
    # which uncouples the rows exactly.
    inner = np.zeros(len(knots), bool)
    inner[1:-1] = joined[1:] & joined[:-1]
    bands, bend = np.ones((2, len(knots))), np.zeros(len(knots))
    bands[0, 1:] = width * (inner[1:] & inner[:-1])
    bands[1, 1:-1] = 2 * (width[1:] + width[:-1])
    bend[1:-1] = 3 * np.diff(slope) * inner[1:-1]
    half_curvature = solveh_banded(bands, bend, check_finite=False)

    quadratic = half_curvature[:-1]
    cubic = np.diff(half_curvature) / (3 * width)
    linear = slope - width * (quadratic + width * cubic)
    starts = np.clip(knots, 0, n_times)
    starts[np.append(~joined, True)] = n_times  # the last piece includes its end
    lengths = np.diff(starts) * joined
    piece = np.repeat(np.arange(len(width)), lengths).reshape(-1, n_times)
    elapsed = np.arange(n_times, dtype=float) - knots.astype(float).take(piece)
    curve = cubic.take(piece)
    for coefficient in (quadratic, linear, heights):
        curve *= elapsed
        curve += coefficient.take(piece)
    return curve
