"""Spread independent jobs over workers, with a progress bar."""

import logging
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, TypeVar

from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from mne_singletrial._runtime.arguments import check_integer
from mne_singletrial._runtime.messages import logger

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
        delayed(_on_one_thread)(function, *job) for job in jobs
    )
    hidden = not logger.isEnabledFor(logging.INFO)
    yield from tqdm(results, label, total, unit=unit, leave=False, disable=hidden)


def _on_one_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    """Run a job. BLAS rounds by its number of threads, which depends on `n_jobs`."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        return function(*arguments)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
