"""Checks whose errors name the argument, its value and what would be right."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np

RandomState = int | np.random.Generator | np.random.RandomState | None
LONGEST = 20  # seconds; a time past this was meant as milliseconds
IN_SECONDS = " Times are in seconds."  # the hint for an error about a time


def check_number(
    name: str,
    value: Any,
    *,
    at_least: float | None = None,
    above: float | None = None,
    below: float | None = None,
    hint: str = "",
) -> float:
    """Return `value` as a float, if it is a finite number inside the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {name}={value!r}.{hint}")
    number = float(value)
    needs = [(math.isfinite(number), "finite")]
    if at_least is not None:
        needs.append((number >= at_least, f"at least {at_least:g}"))
    if above is not None:
        needs.append((number > above, f"above {above:g}"))
    if below is not None:
        needs.append((number < below, f"below {below:g}"))
    for met, need in needs:
        if not met:
            raise ValueError(f"{name} must be {need}, got {name}={value}.{hint}")
    return number


def check_integer(name: str, value: Any, *, at_least: int | None = None) -> int:
    """Return `value` as an int, if it is a large enough whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {name}={value!r}.")
    check_number(name, value, at_least=at_least)
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value`, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {name}={value!r}.")
    return bool(value)


def check_type(name: str, value: Any, kind: type) -> None:
    """Require `value` to be an instance of `kind`."""
    if not isinstance(value, kind):
        raise TypeError(
            f"{name} must be an instance of {kind.__name__}, got "
            f"{type(value).__name__}."
        )


def check_option(name: str, value: Any, options: Collection[str | None]) -> None:
    """Require `value` to be one of `options`."""
    if not isinstance(value, str | None) or value not in options:
        choices = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {choices}, got {name}={value!r}.")


def check_labels(name: str, labels: Any, n_trials: int) -> None:
    """Require one label for each trial."""
    shape = np.shape(labels)
    if shape[:1] != (n_trials,):
        raise ValueError(
            f"{name} must have one value for each of the {n_trials} trials, got shape "
            f"{shape}. If epochs were dropped, index it with epochs.selection."
        )


def check_named(components: Any, kind: type) -> None:
    """Require names that are mapped to instances of `kind`, and at least one."""
    need = (
        f"components must map names to {kind.__name__}, got components={components!r}."
    )
    if not isinstance(components, Mapping) or not all(
        isinstance(name, str) and isinstance(value, kind)
        for name, value in components.items()
    ):
        raise TypeError(need)
    if not components:
        raise ValueError(need)


@contextmanager
def naming_errors(argument: str) -> Iterator[None]:
    """Name the argument in an error that a shared check raises about its content."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise type(error)(f"In {argument}: {error}") from None


def draw_seed(random_state: Any) -> int:
    """Turn any kind of `random_state` into one seed that workers can share."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if not isinstance(random_state, np.random.Generator | None):
        check_integer("random_state", random_state, at_least=0)
    return int(np.random.default_rng(random_state).integers(2**31 - 1))
