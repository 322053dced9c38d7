"""Iterative ICA: the estimator and its function."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, Literal

import mne
import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning

from mne_singletrial._estimator import Denoiser
from mne_singletrial._mne import Picks, Signals
from mne_singletrial._utils import (
    RandomState,
    Verbose,
    check_integer,
    check_number,
    check_option,
    draw_seed,
    fill_doc,
    listed,
    logger,
    parallel_map,
    warn,
)
from mne_singletrial.denoising import _iterative_ica_math as algorithm

_MAX_UNSOLVED = 0.1  # later passes make up for a few blocks that were stopped early
_GROUP_SIZE = 2**19  # samples of the channels that go through the passes together


@fill_doc()
class IterativeICA(Denoiser):
    """Denoise single trials by iterative independent component analysis (ICA).

    This is the method of Iyer and Zouridakis [1]_. Each channel is treated alone. A
    pass shuffles the trials into blocks, runs extended infomax across each block's
    trials, and removes the components that do not correlate with the current average
    between ``tmin`` and ``tmax``. Band-pass the Raw first (the paper uses 1-20 Hz):
    this method does not filter. ``transform`` needs at least ``block_size`` trials.

    .. warning:: It **pulls each trial's latency to the average's**, and shrinks or
       even reverses differences between conditions: :class:`ComponentModel` measures
       both. Output trials are mixtures of each other, so statistical tests that treat
       them as independent are invalid.
       A high noise reduction factor or correlation with the average is no proof of
       success: replacing every trial by the average beats this method on both.

    Parameters
    ----------
    tmin, tmax : float | None
        Start and end of the window that holds the response, in seconds. None is that
        end of the epoch. Defaults are 0.05 and 0.25.
    %(picks)s
    block_size : int
        Number of trials that are unmixed together, and so the minimum number of trials.
        Left-over trials are spread over the blocks. Default is 10.
    threshold : float
        Minimum absolute correlation with the average for a component to be kept.
        Default is 0.15.
    correlation : "cosine" | "pearson"
        Measure of that correlation. Default is ``"cosine"``. The paper's ``"pearson"``
        first removes the mean over the window, which is most of a broad wave such as
        the P3, so such a wave shrinks within a few passes.
    max_iter : int
        Maximum number of passes. Each makes the trials more alike, so reaching this
        limit is normal and does not warn. Default is 20.
    tol : float
        The passes end when the noise reduction factor changes by less than this three
        times in a row, or once in the paper's form. Default is 0.001.
    max_erosion : float | None
        None is the paper's form, in which each pass shrinks the average. With any
        number, such as the default of 0.15, that loss is put back after each pass, so
        the average does not change.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seed for shuffling the trials. The default, None, gives a new result each time.
    %(n_jobs)s
    %(verbose)s

    Attributes
    ----------
    ch_names_ : list of str
        Names of the fitted channels. The other attributes have an entry for each.
    n_iter_ : ndarray of int
        Number of passes.
    nrf_ : list of ndarray, shape (n_passes,)
        Noise reduction factor (NRF) after each pass: the trials' distance from that
        pass's average before denoising, over their distance after it.
    templates_ : list of ndarray, shape (n_passes, n_times)
        The average that each pass compared components with, less its mean over time.
        ``transform`` runs the same passes on new trials with these.
    erosion_ : ndarray of float
        The fraction by which the average in the window changed.
    stop_reason_ : list of str
        Why the passes ended: ``"max_iter"``, ``"tol"``, or ``"skipped"`` for a channel
        with too few usable trials. Two others say that the result is of no use:
        ``"no_gain"``, with a warning, if the trials resemble their average hardly more,
        and ``"no_response"``, with a warning if no channel has one.

    See Also
    --------
    iterative_ica : The same as a function.
    mne_singletrial.viz.plot_convergence : Plot ``nrf_``.

    References
    ----------
    .. [1] Iyer, D., & Zouridakis, G. (2005). Estimation of brain responses based on
       independent component analysis and wavelet denoising. Technical Report
       UH-CS-05-01, University of Houston.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 60, snr=1, random_state=0)
    >>> ica = mst.IterativeICA(max_iter=3, random_state=0)
    >>> clean = ica.fit_transform(epochs)
    >>> ica.n_iter_
    array([3])
    """

    def __init__(
        self,
        tmin: float | None = 0.05,
        tmax: float | None = 0.25,
        *,
        picks: Picks = None,
        block_size: int = 10,
        threshold: float = 0.15,
        correlation: Literal["cosine", "pearson"] = "cosine",
        max_iter: int = 20,
        tol: float = 1e-3,
        max_erosion: float | None = 0.15,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.picks = picks
        self.block_size = block_size
        self.threshold = threshold
        self.correlation = correlation
        self.max_iter = max_iter
        self.tol = tol
        self.max_erosion = max_erosion
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_integer("block_size", self.block_size, at_least=2)
        check_number("threshold", self.threshold, at_least=0, below=1)
        check_option("correlation", self.correlation, ("cosine", "pearson"))
        check_integer("max_iter", self.max_iter, at_least=1)
        check_number("tol", self.tol, at_least=0)
        if self.max_erosion is not None:
            check_number("max_erosion", self.max_erosion, above=0, below=1)

    def _least_trials(self, *, fitting: bool) -> int:
        return self.block_size if fitting else self._passes.block_size

    def _least_length(self, signals: Signals) -> int:
        return signals.window(self.tmin, self.tmax).stop

    def _fit(self, signals: Signals) -> None:
        self._fit_transform(signals)  # each template comes from the pass before

    def _fit_transform(self, signals: Signals) -> None:
        window = signals.window(self.tmin, self.tmax)
        # All channels share the shuffles, so none depends on which others are picked.
        seed = draw_seed(self.random_state)
        centre = self.correlation == "pearson"
        passes = algorithm.Passes(
            window,
            self.block_size,
            self.threshold,
            centre,
            seed,
            self.max_erosion is not None,
        )
        baseline = signals.baseline or slice(None)
        settings = passes, algorithm.StoppingRule(self.max_iter, self.tol, baseline)

        no_trials = np.empty((0, len(signals.times)))
        skipped = algorithm.Denoised(no_trials, no_trials, np.empty(0), "skipped", 0, 0)
        fits, usable = [skipped] * len(signals.ch_names), signals.usable
        for c, fit in self._map_groups(algorithm.fit, signals, lambda _: settings):
            signals.data[usable[:, c], c] = fit.trials
            fits[c] = fit._replace(trials=no_trials)

        self._warn_of_unsolved(signals, {c: f.unsolved for c, f in enumerate(fits)})
        self._warn_of_no_gain(signals, np.array([fit.stop_reason for fit in fits]))
        self._passes = passes
        self.templates_ = [fit.templates for fit in fits]
        self.nrf_ = [fit.nrf for fit in fits]
        self.n_iter_ = np.array([len(fit.nrf) for fit in fits])
        self.erosion_ = np.array([fit.erosion for fit in fits], float)
        self.stop_reason_ = [fit.stop_reason for fit in fits]
        logger.info("Iterative ICA ran a median of %g passes", np.median(self.n_iter_))

    def _transform(self, signals: Signals, rows: list[int]) -> None:
        usable, unsolved = signals.usable, {}
        for c, (trials, share) in self._map_groups(
            algorithm.replay,
            signals,
            lambda group: ([self.templates_[rows[c]] for c in group], self._passes),
        ):
            signals.data[usable[:, c], c], unsolved[c] = trials, share
        self._warn_of_unsolved(signals, unsolved)

    def _map_groups(
        self,
        function: Callable[..., list[Any]],
        signals: Signals,
        arguments: Callable[[list[int]], tuple[Any, ...]],
    ) -> Iterator[tuple[int, Any]]:
        """Yield each usable channel with its result, computed a group at a time."""
        usable = signals.usable
        channels = np.flatnonzero(usable.any(axis=0)).tolist()
        per_job = -(-len(channels) // effective_n_jobs(self.n_jobs))
        size = max(1, min(_GROUP_SIZE // signals.data[:, 0].size, per_job))
        groups = [channels[i : i + size] for i in range(0, len(channels), size)]
        jobs = (
            ([signals.data[usable[:, c], c] for c in group], *arguments(group))
            for group in groups
        )
        name = type(self).__name__
        results = parallel_map(
            function,
            jobs,
            total=len(groups),
            n_jobs=self.n_jobs,
            label=name,
            unit="group",
        )
        return zip(channels, chain.from_iterable(results), strict=True)

    @staticmethod
    def _warn_of_no_gain(signals: Signals, reasons: np.ndarray) -> None:
        """Name the channels. Most caps have some without a response, which is usual."""
        if set(reasons) <= {"no_response", "skipped"}:
            warn(
                "Iterative ICA has gained nothing: no response stands out from the "
                "noise between tmin and tmax, so the trials were fitted to noise."
            )
        elif names := np.array(signals.ch_names)[reasons == "no_gain"].tolist():
            warn(
                f"Iterative ICA has gained nothing on {listed(names)}: the trials "
                "resemble their average hardly more than before. Band-pass them first, "
                "allow more passes, or choose a window that the response fills."
            )

    @staticmethod
    def _warn_of_unsolved(signals: Signals, shares: dict[int, float]) -> None:
        if names := [signals.ch_names[c] for c in shares if shares[c] > _MAX_UNSOLVED]:
            warn(
                f"On {listed(names)}, infomax did not converge in over "
                f"{_MAX_UNSOLVED:.0%} of the blocks. Longer epochs or a smaller "
                "block_size would help.",
                ConvergenceWarning,
            )


@fill_doc(IterativeICA)
def iterative_ica(
    inst: mne.BaseEpochs,
    tmin: float | None = 0.05,
    tmax: float | None = 0.25,
    *,
    picks: Picks = None,
    block_size: int = 10,
    threshold: float = 0.15,
    correlation: Literal["cosine", "pearson"] = "cosine",
    max_iter: int = 20,
    tol: float = 1e-3,
    max_erosion: float | None = 0.15,
    random_state: RandomState = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.BaseEpochs:
    """Denoise single trials by iterative independent component analysis (ICA).

    .. warning:: It **pulls each trial's latency to the average's**, and shrinks or
       even reverses differences between conditions: :class:`ComponentModel` measures
       both. Output trials are mixtures of each other, so statistical tests that treat
       them as independent are invalid.
       Replacing every trial by the average scores better on the paper's measures.

    Parameters
    ----------
    inst : Epochs
        The trials of all conditions, cut from band-passed data.
    %(tmin)s
    %(picks)s
    %(block_size)s
    %(threshold)s
    %(correlation)s
    %(max_iter)s
    %(tol)s
    %(max_erosion)s
    %(random_state)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    denoised : Epochs
        A denoised copy.

    See Also
    --------
    IterativeICA : The estimator, with the details and a record of each pass.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n100", 60, snr=1, random_state=0)
    >>> clean = mst.iterative_ica(epochs, random_state=0)
    >>> mst.metrics.r_mean(clean) > mst.metrics.r_mean(epochs)
    array([ True])
    """
    return IterativeICA(
        tmin,
        tmax,
        picks=picks,
        block_size=block_size,
        threshold=threshold,
        correlation=correlation,
        max_iter=max_iter,
        tol=tol,
        max_erosion=max_erosion,
        random_state=random_state,
        n_jobs=n_jobs,
        verbose=verbose,
    ).fit_transform(inst)
