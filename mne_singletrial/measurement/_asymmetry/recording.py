"""Search a Raw block by block."""

from collections.abc import Iterator

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.asymmetry.calibration import NullCandidates
from mne_singletrial._algorithms.asymmetry.candidates import Candidates
from mne_singletrial._algorithms.asymmetry.model import DetectionModel
from mne_singletrial._algorithms.asymmetry.scanner import Scanner, valid_samples
from mne_singletrial._bridge import (
    Stream,
)


def scan(stream: Stream, model: DetectionModel) -> Iterator[tuple[Candidates, int]]:
    """Yield the complexes outside BAD spans, with the count of samples searched."""
    for span in stream.good_spans(slice(0, stream.n_times)):
        scanner = Scanner(model.rule, span.start)
        for block in stream.blocks(span):
            trace = combine_channels(model, block)
            yield scanner.push(trace), valid_samples(trace, model.rule)
        yield scanner.flush(), 0


def background_of(stream: Stream, model: DetectionModel) -> NullCandidates:
    """Return what a response-free recording holds."""
    times, strengths, n_samples = [np.zeros(0)], [np.zeros(0)], 0
    for found, searched in scan(stream, model):
        times.append(found["time"].copy())
        strengths.append(found["strength"].copy())
        n_samples += searched
    seconds = n_samples / stream.sfreq
    return NullCandidates(np.concatenate(times), np.concatenate(strengths), seconds)


def combine_channels(model: DetectionModel, data: Floats) -> Floats:
    """Return the trace that is searched."""
    with np.errstate(invalid="ignore"):  # infinite samples make gaps, as NaN ones do
        return model.weights @ data
