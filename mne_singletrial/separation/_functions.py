"""Nonlinear PCA as a function."""

from typing import Literal

from mne_singletrial._bridge import Container, Picks
from mne_singletrial._runtime import RandomState, Verbose
from mne_singletrial.separation._exclusion import Exclude
from mne_singletrial.separation._nonlinear_pca import NonlinearPCA
from mne_singletrial.separation._training import Nonlinearity


def nonlinear_pca(
    inst: Container,
    n_components: int | None = None,
    *,
    exclude: Exclude = None,
    nonlinearity: Nonlinearity = "auto",
    whitening: Literal["batch", "neural"] = "batch",
    separation: Literal["batch", "online"] = "batch",
    mixing: Literal["batch", "neural"] = "batch",
    learning_rate: Literal["adaptive"] | float = "adaptive",
    forgetting: float | None = None,
    n_passes: int = 3,
    max_iter: int = 1000,
    tol: float = 1e-4,
    picks: Picks = None,
    random_state: RandomState = None,
    verbose: Verbose = None,
) -> Container:
    """Separate the channels into independent sources, and remove some of them.

    The sources are found by nonlinear principal component analysis (PCA).

    Parameters
    ----------
    inst : Raw | Epochs
        The data, high-passed at about 1 Hz.
    n_components : int | None
        Number of sources. The default, None, is the rank of the data.
    exclude : sequence of int | "eog" | "ecg" | callable | None
        Components to remove. Give their indices, or ``"eog"`` or ``"ecg"`` for those
        that MNE's ``find_bads_eog`` or ``find_bads_ecg`` finds, or a function that
        takes the sources and returns indices or a mask. The default, None, removes
        nothing.
    nonlinearity : "auto" | "tanh" | callable
        The default, ``"auto"``, takes ``tanh(y)`` or ``y - tanh(y)`` as suits each
        component. The paper's ``"tanh"`` separates only sub-Gaussian sources, and so
        misses blinks. A callable must be an odd function of an array.
    whitening : "batch" | "neural"
        Whiten by principal components (default), or by the sample-by-sample rule.
    separation : "batch" | "online"
        Learn the rotation from all samples at once (default), or sample by sample.
    mixing : "batch" | "neural"
        Estimate the mixing matrix by least squares (default), or sample by sample.
    learning_rate : "adaptive" | float
        Rate of the sample-by-sample rules. Default is the paper's adaptive rate.
    forgetting : float | None
        Forgetting factor of the adaptive rate, between 0 and 1. The default, None,
        raises it from 0.8 to 0.998. Fix it to follow sources that change.
    n_passes : int
        Number of passes of each sample-by-sample rule through the data. Default is 3.
    max_iter : int
        Maximum number of steps of the batch separation. Reaching it warns. Default is
        1000.
    tol : float
        The batch separation ends when no entry of its gradient exceeds this. Default is
        1e-4.
    picks : str | array-like | slice | None
        Channels to separate. The default, None, takes the good data channels. Each type
        of channel is scaled to unit variance.
    random_state : int | numpy.random.Generator | numpy.random.RandomState | None
        Seed for the order in which the sample-by-sample rules take the samples. Default
        is None. The batch forms draw no random numbers.
    verbose : bool | str | int | None
        MNE's level of logging.

    Returns
    -------
    cleaned : Raw | Epochs
        A copy of the data without the excluded components.

    See Also
    --------
    NonlinearPCA : The estimator, with the details, the sources and MNE's ICA tools.

    Examples
    --------
    >>> import mne_singletrial as mst
    >>> epochs = mst.simulation.simulate_epochs("n170", 30, random_state=0)
    >>> cleaned = mst.nonlinear_pca(epochs, 5, exclude=[0])
    """
    return NonlinearPCA(
        n_components,
        exclude=exclude,
        nonlinearity=nonlinearity,
        whitening=whitening,
        separation=separation,
        mixing=mixing,
        learning_rate=learning_rate,
        forgetting=forgetting,
        n_passes=n_passes,
        max_iter=max_iter,
        tol=tol,
        picks=picks,
        random_state=random_state,
        verbose=verbose,
    ).fit_transform(inst)
