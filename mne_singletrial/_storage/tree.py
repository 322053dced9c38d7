"""Turn content into a tree of JSON values and a list of arrays, and back."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mne_singletrial._runtime import listed
from mne_singletrial._storage.python_types import NotSaved
from mne_singletrial._storage.records import BY_NAME, NAME_OF, UnstorableError
from mne_singletrial._storage.versions import migrate

PLAIN_KINDS = "biufcmMSU"  # of dtypes, whose bytes mean the same anywhere


class Encoder:
    """Collects the arrays of all that it encodes."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []
        # An array that two records share stays shared, since one may change it. It is
        # kept here so that no other can get its id.
        self._seen: dict[int, tuple[NDArray[Any], Any]] = {}

    def encode(self, value: Any, where: str) -> Any:
        """Return the tree of a value. `where` names it in an error."""
        kind = type(value)
        if kind in (type(None), bool, int, str):
            return value
        if kind is float:
            return value if math.isfinite(value) else {"float": repr(value)}
        if kind is list:
            return [self.encode(x, f"{where}[{i}]") for i, x in enumerate(value)]
        if kind is np.ndarray and value.dtype.kind in PLAIN_KINDS:
            return self._array(value)
        if kind in NAME_OF:
            return self._record(NAME_OF[kind], value, where)
        raise UnstorableError(
            f"Cannot save {where}, which is of the type {kind.__name__}. A file holds "
            "only plain data."
        )

    def _array(self, array: NDArray[Any]) -> Any:
        if id(array) not in self._seen:
            # Sums are rounded in the order of memory, so that order is kept.
            axes = list(range(array.ndim))
            if not array.flags.c_contiguous:
                axes.sort(key=lambda axis: -abs(array.strides[axis]))
            node = {"array": len(self.arrays), "axes": np.argsort(axes).tolist()}
            self._seen[id(array)] = array, node
            self.arrays.append(np.asarray(array.transpose(axes), order="C"))
        return self._seen[id(array)][1]

    def _record(self, name: str, value: Any, where: str) -> Any:
        record, fields = BY_NAME[name], {}
        try:
            values = record.split(value)
        except UnstorableError as error:
            raise UnstorableError(f"Cannot save {where}: {error}") from None
        for field, part in zip(record.fields, values, strict=True):
            try:
                fields[field] = self.encode(part, f"{where}.{field}")
            except UnstorableError:
                if field not in record.dispensable:
                    raise
                fields[field] = self.encode(NotSaved.instead_of(part), where)
        return {"record": name, "fields": fields}


class Decoder:
    """Builds only what the table of records names, from a file of some version."""

    def __init__(self, arrays: list[NDArray[Any]], version: int) -> None:
        self._arrays, self._version = arrays, version
        self._seen: dict[int, NDArray[Any]] = {}

    def decode(self, node: Any) -> Any:
        """Return the value of a tree."""
        match node:
            case None | bool() | int() | float() | str():
                return node
            case list():
                return [self.decode(x) for x in node]
            case {"float": "nan" | "inf" | "-inf" as text}:
                return float(text)
            case {"array": int(number), "axes": list(axes)}:
                if not 0 <= number < len(self._arrays):
                    raise ValueError(f"it lacks array {number}")
                array = self._arrays[number].transpose(axes)
                return self._seen.setdefault(number, array)
            case {"record": str(name), "fields": dict(fields)}:
                values = {field: self.decode(x) for field, x in fields.items()}
                return _build(*migrate(name, values, self._version))
        raise ValueError(f"its header has the unknown entry {str(node)[:60]}")


def _build(name: str, values: dict[str, Any]) -> Any:
    if name not in BY_NAME:
        raise ValueError(f"it holds the unknown record {name!r}")
    record = BY_NAME[name]
    faults = [f"lacks the field {x!r}" for x in record.fields if x not in values]
    faults += [f"has the unknown field {x!r}" for x in values if x not in record.fields]
    if faults:
        raise ValueError(f"its record {name!r} {listed(faults, separator=' and ')}")
    try:
        return record.build(*(values[field] for field in record.fields))
    except Exception as error:  # whatever a library raises for fields that do not fit
        raise ValueError(f"its record {name!r} is not valid ({error})") from error
