"""Turn the argument `exclude` into the indices of components."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from mne_singletrial._bridge import (
    Container,
    Unmixing,
    find_artifacts,
    make_ica,
    sources_of,
)
from mne_singletrial._runtime import logger, warn

Exclude: TypeAlias = (
    Sequence[int] | int | Literal["eog", "ecg"] | Callable[..., Any] | None
)


def is_rule(exclude: Exclude) -> bool:
    """Tell whether the choice depends on the data."""
    return isinstance(exclude, str) or callable(exclude)


def apply_rule(exclude: Exclude, model: Unmixing, inst: Container) -> list[int] | None:
    """Return the components that a rule chooses, or None if `exclude` is no rule."""
    if not is_rule(exclude):
        return None
    ica, n_components = make_ica(model, []), len(model.unmixing)
    if callable(exclude):
        return as_indices(exclude(sources_of(ica, inst)), n_components)
    found = as_indices(find_artifacts(ica, inst, str(exclude)), n_components)
    if not found:
        warn(f"exclude={exclude!r} found no component, so none is removed.")
    logger.info("Excluding the components %s", found)
    return found


def as_indices(exclude: Any, n_components: int) -> list[int]:
    """Return sorted indices from indices or a mask."""
    chosen = np.atleast_1d([] if exclude is None else exclude)
    if chosen.dtype == bool and chosen.shape == (n_components,):
        chosen = np.flatnonzero(chosen)
    is_indices = chosen.ndim == 1 and chosen.dtype.kind in "iu"
    if chosen.size and not (is_indices and np.isin(chosen, range(n_components)).all()):
        raise ValueError(
            f"exclude must give indices from 0 to {n_components - 1}, or be 'eog', "
            f"'ecg' or a callable, got exclude={exclude!r}."
        )
    return sorted({int(index) for index in chosen})
