"""Spread independent jobs over workers, with a progress bar."""

import logging
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, TypeVar

from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from mne_singletrial._runtime.arguments import check_integer
from mne_singletrial._runtime.messages import is_silenced, logger, silence, warn

Result = TypeVar("Result")


def check_n_jobs(n_jobs: Any) -> None:
    """Require a number of workers that joblib understands."""
    if n_jobs is not None and check_integer("n_jobs", n_jobs) == 0:
        raise ValueError(
            "n_jobs=0 means no worker. Use 1 or more, or -1 for all cores."
        )


def parallel_map(
    function: Callable[..., Result],
    jobs: Iterable[tuple[Any, ...]],
    *,
    total: int,
    n_jobs: int | None,
    label: str,
    unit: str = "channel",
) -> Iterator[Result]:
    """Yield ``function(*job)`` in order, so that results need not all be held."""
    results = Parallel(n_jobs, return_as="generator")(
        delayed(_run)(function, job, os.getpid(), is_silenced()) for job in jobs
    )
    hidden = not logger.isEnabledFor(logging.INFO)
    for result, said in tqdm(
        results, label, total, unit=unit, leave=False, disable=hidden
    ):
        for message, category in said:
            warn(message, category)
        yield result


def _run(
    function: Callable[..., Result], job: tuple[Any, ...], caller: int, silenced: bool
) -> tuple[Result, list[tuple[str, type[Warning]]]]:
    """Return a job's result, and the warnings that its process could not show."""
    # BLAS rounds by its number of threads, which would depend on `n_jobs`.
    with _thread_pools().limit(limits=1, user_api="blas"), silence(silenced):
        if os.getpid() == caller:
            return function(*job), []
        with warnings.catch_warnings(record=True) as caught:
            result = function(*job)
    return result, [(str(warning.message), warning.category) for warning in caught]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
