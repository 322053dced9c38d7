"""The records of Python's and NumPy's own types."""

import datetime as dt
from collections import OrderedDict, defaultdict
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from mne_singletrial._storage.records import Record, UnstorableError

_BIT_GENERATORS = {
    "MT19937": np.random.MT19937,
    "PCG64": np.random.PCG64,
    "PCG64DXSM": np.random.PCG64DXSM,
    "Philox": np.random.Philox,
    "SFC64": np.random.SFC64,
}
_SCALARS = tuple({np.dtype(code).type for code in "?bhilqBHILQefdFDmMSU"})
_BOUNDS = ("start", "stop", "step")


@dataclass(frozen=True)
class NotSaved:
    """Stands in for a function or a recording that only a new fit would need."""

    what: str

    @classmethod
    def instead_of(cls, value: Any) -> "NotSaved":
        """Keep the value's name alone."""
        return cls(str(getattr(value, "__name__", type(value).__name__)))

    def __repr__(self) -> str:
        return f"<{self.what}, which was not saved>"

    def __call__(self, *arguments: Any) -> NoReturn:
        """Refuse to act as the function."""
        raise ValueError(
            f"Fitting needs the function {self.what}, which a file cannot hold. Give "
            "it again with set_params, and call fit."
        )


def object_array(shape: list[int], items: list[Any]) -> NDArray[Any]:
    """Return an array of the items as they are, even if they are sequences."""
    return np.fromiter(items, object, len(items)).reshape(shape)


def _split_objects(array: NDArray[Any]) -> tuple[list[int], list[Any]]:
    if array.dtype.kind not in "OT":
        raise UnstorableError(f"an array of {array.dtype} is not plain data.")
    return list(array.shape), array.ravel().tolist()


def _split_scalar(scalar: Any) -> tuple[str, Any]:
    is_time = scalar.dtype.kind in "mM"
    return scalar.dtype.str, (scalar.astype(np.int64) if is_time else scalar).item()


def _build_scalar(dtype: str, value: Any) -> Any:
    found = np.dtype(dtype)
    if found.type not in _SCALARS:
        raise ValueError(f"{dtype} is no type of a plain value")
    # Text is as long as it is, whatever its dtype claims.
    return np.array(value, found.kind if found.kind in "SU" else found)[()]


def _bit_generator(state: dict[str, Any]) -> Any:
    generator = _BIT_GENERATORS[state["bit_generator"]](0)
    generator.state = state
    return generator


def _build_random_state(state: dict[str, Any]) -> np.random.RandomState:
    random_state = np.random.RandomState(_bit_generator(state))
    random_state.set_state(state)  # type: ignore[arg-type]
    return random_state


def _as_items(kind: type) -> Record:
    # A set has no order of its own, and the same content should give the same file.
    ordered = list if kind is tuple else lambda items: sorted(items, key=repr)
    return Record(kind, ("items",), lambda x: (ordered(x),), kind)


def _iso_record(kind: Any) -> Record:
    return Record(kind, ("iso",), lambda x: (x.isoformat(),), kind.fromisoformat)


RECORDS: dict[str, type | Record] = {
    "tuple": _as_items(tuple),
    "set": _as_items(set),
    "frozenset": _as_items(frozenset),
    "dict": Record(
        (dict, OrderedDict, defaultdict, MappingProxyType),
        ("keys", "values"),
        lambda x: (list(x), list(x.values())),
        lambda keys, values: dict(zip(keys, values, strict=True)),
    ),
    "slice": Record(slice, _BOUNDS, attrgetter(*_BOUNDS), slice),
    "range": Record(range, _BOUNDS, attrgetter(*_BOUNDS), range),
    "complex": Record(complex, ("real", "imag"), attrgetter("real", "imag"), complex),
    "bytes": Record(bytes, ("hex",), lambda x: (x.hex(),), bytes.fromhex),
    "path": Record(type(Path()), ("text",), lambda x: (x.as_posix(),), Path),
    "date": _iso_record(dt.date),
    "time": _iso_record(dt.time),
    "datetime": _iso_record(dt.datetime),
    "timedelta": Record(
        dt.timedelta,
        ("days", "seconds", "microseconds"),
        attrgetter("days", "seconds", "microseconds"),
        dt.timedelta,
    ),
    "not_saved": NotSaved,
    "numpy.scalar": Record(_SCALARS, ("dtype", "value"), _split_scalar, _build_scalar),
    "numpy.objects": Record(
        np.ndarray, ("shape", "items"), _split_objects, object_array
    ),
    "numpy.Generator": Record(
        np.random.Generator,
        ("state",),
        lambda x: (x.bit_generator.state,),
        lambda state: np.random.Generator(_bit_generator(state)),
    ),
    "numpy.RandomState": Record(
        np.random.RandomState,
        ("state",),
        lambda x: (x.get_state(legacy=False),),
        _build_random_state,
    ),
}
