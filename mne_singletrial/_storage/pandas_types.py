"""The records of pandas' tables, their indexes, and the values in them."""

from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._storage.python_types import object_array
from mne_singletrial._storage.records import Record

_NULLABLE = {
    "b": pd.arrays.BooleanArray,
    "i": pd.arrays.IntegerArray,
    "u": pd.arrays.IntegerArray,
    "f": pd.arrays.FloatingArray,
}
_INDEXES = (pd.Index, pd.CategoricalIndex, pd.IntervalIndex, pd.PeriodIndex)
_ENDS = ("left", "right", "closed")


def _values(column: Any) -> Any:
    """Return the array of a Series or an Index, which is NumPy's if it can be."""
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _series(values: Any, index: Any = None, name: Any = None) -> pd.Series:
    # Given no dtype, pandas would take objects for strings or dates.
    return pd.Series(values, index, values.dtype, name, copy=True)


def _index(values: Any, name: Any) -> pd.Index:
    return pd.Index(values, values.dtype, name=name, tupleize_cols=False)


def _split_frame(frame: pd.DataFrame) -> tuple[Any, ...]:
    values = [_values(column) for _, column in frame.items()]
    return frame.index, frame.columns, values, frame.attrs


def _build_frame(index: Any, columns: Any, values: Any, attrs: Any) -> pd.DataFrame:
    if any(len(column) != len(index) for column in values):
        raise ValueError("its columns and its index differ in length")
    by_position = dict(enumerate(map(_series, values)))  # names may repeat
    frame = pd.DataFrame(by_position, pd.RangeIndex(len(index)))
    frame.index, frame.columns, frame.attrs = index, columns, attrs
    return frame


def _split_nullable(array: Any) -> tuple[Any, Any]:
    dtype = array.dtype.numpy_dtype
    return array.to_numpy(dtype, na_value=dtype.type(0)), array.isna()


def _split_strings(array: Any) -> tuple[list[str | None], bool]:
    return array.to_numpy(object, na_value=None).tolist(), array.dtype.na_value is pd.NA


def _build_strings(items: list[str | None], nullable: bool) -> Any:
    if nullable:
        return pd.array(items, "string")
    try:
        return pd.array(items, pd.StringDtype(na_value=np.nan))
    except TypeError:  # before pandas 2.3, such text is held as objects
        return object_array([len(items)], [np.nan if x is None else x for x in items])


def _split_timestamp(time: pd.Timestamp) -> tuple[Any, str | None]:
    return time.to_datetime64(), None if time.tz is None else str(time.tz)


def _in_zone(utc: Any, zone: str | None) -> Any:
    return utc if zone is None else utc.tz_localize("UTC").tz_convert(zone)


def _with_frequency(kind: type) -> Record:
    return Record(
        kind,
        ("values", "frequency", "name"),
        lambda x: (_values(x), x.freqstr, x.name),
        lambda values, frequency, name: kind(values, freq=frequency, name=name),
    )


RECORDS: dict[str, type | Record] = {
    "pandas.DataFrame": Record(
        pd.DataFrame,
        ("index", "columns", "values", "attrs"),
        _split_frame,
        _build_frame,
    ),
    "pandas.Series": Record(
        pd.Series,
        ("values", "index", "name"),
        lambda x: (_values(x), x.index, x.name),
        _series,
    ),
    "pandas.Index": Record(
        _INDEXES, ("values", "name"), lambda x: (_values(x), x.name), _index
    ),
    "pandas.RangeIndex": Record(
        pd.RangeIndex,
        ("start", "stop", "step", "name"),
        attrgetter("start", "stop", "step", "name"),
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "pandas.MultiIndex": Record(
        pd.MultiIndex,
        ("levels", "codes", "names"),
        lambda x: (list(x.levels), list(map(np.asarray, x.codes)), list(x.names)),
        lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    ),
    "pandas.DatetimeIndex": _with_frequency(pd.DatetimeIndex),
    "pandas.TimedeltaIndex": _with_frequency(pd.TimedeltaIndex),
    "pandas.categories": Record(
        pd.Categorical,
        ("codes", "categories", "ordered"),
        attrgetter("codes", "categories", "ordered"),
        pd.Categorical.from_codes,
    ),
    "pandas.nullable": Record(
        tuple(set(_NULLABLE.values())),
        ("values", "missing"),
        _split_nullable,
        lambda values, missing: _NULLABLE[values.dtype.kind](values, missing),
    ),
    "pandas.strings": Record(
        (pd.arrays.StringArray, pd.arrays.ArrowStringArray),
        ("items", "nullable"),
        _split_strings,
        _build_strings,
    ),
    "pandas.datetimes": Record(
        pd.arrays.DatetimeArray,
        ("utc", "zone"),
        lambda x: (x.tz_convert(None).to_numpy(), str(x.tz)),
        lambda utc, zone: _in_zone(pd.DatetimeIndex(utc), zone).array,
    ),
    "pandas.periods": Record(
        pd.arrays.PeriodArray,
        ("ordinals", "frequency"),
        lambda x: (x.view("i8"), x.freqstr),
        lambda ordinals, freq: pd.PeriodIndex.from_ordinals(ordinals, freq=freq).array,
    ),
    "pandas.intervals": Record(
        pd.arrays.IntervalArray,
        _ENDS,
        attrgetter(*_ENDS),
        pd.arrays.IntervalArray.from_arrays,
    ),
    "pandas.Interval": Record(pd.Interval, _ENDS, attrgetter(*_ENDS), pd.Interval),
    "pandas.Timestamp": Record(
        pd.Timestamp,
        ("utc", "zone"),
        _split_timestamp,
        lambda utc, zone: _in_zone(pd.Timestamp(utc), zone),
    ),
    "pandas.Timedelta": Record(
        pd.Timedelta, ("value",), lambda x: (x.to_timedelta64(),), pd.Timedelta
    ),
    "pandas.Period": Record(
        pd.Period,
        ("ordinal", "frequency"),
        attrgetter("ordinal", "freqstr"),
        lambda ordinal, frequency: pd.Period(ordinal=ordinal, freq=frequency),
    ),
    "pandas.NA": Record(type(pd.NA), (), lambda _: (), lambda: pd.NA),
    "pandas.NaT": Record(type(pd.NaT), (), lambda _: (), lambda: pd.NaT),
}
