"""The samples that have arrived: checked, filtered, and kept for a while."""

from itertools import pairwise
from typing import Any, NamedTuple

import mne
import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.streaming import CausalFilter, SampleBuffer
from mne_singletrial._bridge import check_same_times, match_channels, pick_names, read
from mne_singletrial._runtime import check_integer, check_number, listed, quiet, warn

_FAULTS = ("ok", "settling", "bad_annotation", "dropped")  # of a sample, the worst last
_BATCH = 128  # samples that may wait for the filter, whose cost is mostly per call


class Chunk(NamedTuple):
    """Consecutive samples of the channels that are used."""

    start: int
    data: Floats
    annotated: Bools  # as BAD
    joins: tuple[int, ...] = ()  # the samples that do not follow from the one before


class Excerpt(NamedTuple):
    """A span of the stream, and the worst fault of its samples."""

    status: str
    filtered: Floats
    recorded: Floats


def design_filter(band: Any, sfreq: float, fitted: mne.Info) -> CausalFilter | None:
    """Return the filter of ``raw.filter(*band, method="iir", phase="forward")``."""
    if band is None:
        return None
    if (
        not isinstance(band, tuple | list)
        or len(band) != 2
        or tuple(band) == (None, None)
    ):
        raise ValueError(
            "causal_filter must be (l_freq, h_freq) in Hz, of which one may be None, "
            f"got causal_filter={band!r}."
        )
    low, high = (
        None
        if edge is None
        else check_number("causal_filter", edge, above=0, below=sfreq / 2)
        for edge in band
    )
    if (low or 0) >= (high or np.inf):
        raise ValueError(f"l_freq must be below h_freq, got causal_filter={band!r}.")
    if (low or 0) > 1.001 * fitted["highpass"] or (high or np.inf) < 0.999 * fitted[
        "lowpass"
    ]:
        warn(
            f"causal_filter={band!r} is narrower than the epochs' band of "
            f"{fitted['highpass']:g} to {fitted['lowpass']:g} Hz. Filter the recording "
            "that is fitted in the same way, or the results will be biased."
        )
    with quiet():
        design = mne.filter.create_filter(
            None, sfreq, low, high, method="iir", phase="forward"
        )
    return CausalFilter(design["sos"])


class SampleStream:
    """Takes chunks in order, and gives any recent span of them."""

    def __init__(
        self, info: mne.Info, names: list[str], causal: CausalFilter | None
    ) -> None:
        match_channels(info, names, "epochs")
        self._info, self._names, self._filter = info, names, causal
        self._rows = np.array([info["ch_names"].index(name) for name in names])
        # As in raw.filter, an EOG channel stays as it is.
        self._is_filtered = np.isin(names, pick_names(info, None) + info["bads"])
        self._buffer = SampleBuffer(2 * len(names) + 1)
        self._queue: list[Chunk] = []  # consecutive, and not yet filtered
        self._is_broken = False
        self.stop: int | None = None  # the sample that is expected next

    def check(self, chunk: Any, start: int | None) -> Chunk:
        """Read what the user pushed, without changing the stream."""
        if start is not None:
            start = check_integer("start", start, at_least=0)
        elif isinstance(chunk, mne.io.BaseRaw) and chunk.first_samp:
            start = int(chunk.first_samp)
        else:
            start = self.stop or 0
        if start < (self.stop or 0):
            raise ValueError(
                f"The chunk starts at sample {start}, but the samples up to "
                f"{(self.stop or 0) - 1} have been pushed. Push each once, in order."
            )
        if isinstance(chunk, mne.io.BaseRaw):
            match_channels(chunk.info, self._names, "epochs")
            check_same_times(chunk, self._info["sfreq"], None, "the stream")
            signals = read(chunk, self._names)
            joins = tuple(span.start for span in signals.spans[1:])
            return Chunk(start, signals.data[0], ~signals.good, joins)
        data, n_rows = np.atleast_2d(chunk), self._info["nchan"]
        if data.dtype.kind not in "iuf" or data.shape[:-1] != (n_rows,):
            raise ValueError(
                f"chunk must be a Raw, or real numbers of shape ({n_rows}, n_times) "
                f"for {listed(self._info['ch_names'])}, got shape {data.shape} and "
                f"type {data.dtype}."
            )
        return Chunk(
            start, data[self._rows].astype(float), np.zeros(data.shape[1], bool)
        )

    def append(self, chunk: Chunk) -> None:
        """Keep a checked chunk."""
        if not (n_times := chunk.data.shape[1]):
            return
        if self.stop is not None and chunk.start > self.stop:
            self._process_queue()
            if self._filter:
                self._filter.skip(chunk.start - self.stop)
        for first, last in pairwise([0, *chunk.joins, n_times]):
            if first:
                self.interrupt()
            span = slice(first, last)
            self._queue.append(
                Chunk(chunk.start + first, chunk.data[:, span], chunk.annotated[span])
            )
        self.stop = chunk.start + n_times
        if self.stop - self._queue[0].start >= _BATCH:
            self._process_queue()

    def interrupt(self) -> None:
        """Note that the next sample does not follow from the last."""
        self._process_queue()
        self._is_broken = True
        if self._filter:
            self._filter.restart()

    def read(self, start: int, stop: int) -> Excerpt:
        """Return the samples from `start` to before `stop`."""
        self._process_queue()
        rows, n = self._buffer.read(start, stop), len(self._names)
        worst = rows[-1].max()
        return Excerpt(
            _FAULTS[-1 if np.isnan(worst) else int(worst)], rows[:n], rows[n:-1]
        )

    def discard_before(self, sample: int) -> None:
        """Free old samples."""
        self._buffer.discard_before(sample)

    def _process_queue(self) -> None:
        """Store the filtered channels, the recorded ones, and each sample's fault."""
        queue, self._queue = self._queue, []
        if not queue:
            return
        data = np.hstack([chunk.data for chunk in queue])
        known, faults = np.all(np.isfinite(data), axis=0), np.zeros(data.shape[1])
        filtered = data.copy()
        if self._filter:
            rows = self._is_filtered
            filtered[rows], unsettled = self._filter.apply(data[rows], known)
            faults[unsettled] = _FAULTS.index("settling")
        faults[np.hstack([x.annotated for x in queue])] = _FAULTS.index(
            "bad_annotation"
        )
        faults[~known] = _FAULTS.index("dropped")
        if self._is_broken:  # so that no trial spans the break
            faults[0], self._is_broken = _FAULTS.index("dropped"), False
        self._buffer.append(queue[0].start, np.vstack([filtered, data, faults]))
