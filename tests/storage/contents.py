"""Values and tables of every kind that a file can hold."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd

VALUES = [
    [None, True, 0, 2**100, -0.0, 0.1, np.nan, np.inf, -np.inf, "", "µV \ud800", 1j],
    [(), (1, [2, (3,)]), {"a", "b"}, slice(None, 3), range(1, 9, 2), b"\0", Path("a")],
    {1: "a", None: "b", (1, "x"): {"record": "dict"}, 0.5: {"float": "nan"}},
    [np.float32(0.1), np.float64("nan"), np.uint64(2**64 - 1), np.True_, np.str_("a")],
    [np.datetime64("2020-01-02"), np.timedelta64("NaT", "s"), np.complex64(1j)],
    [np.zeros((0, 3)), np.array(2.5), np.array(["a", "bc"]), np.ones(2, ">i2")],
    np.array([[1, "a"], [None, 2.5]], object),
    [dt.date(2020, 1, 2), dt.datetime(2020, 1, 2, tzinfo=dt.UTC), dt.timedelta(1, 2)],
    [np.random.default_rng(1), np.random.RandomState(1)],
    np.random.Generator(np.random.Philox(2)),
]


def metadata():
    days = pd.date_range("2020-03-28", periods=3)
    return pd.DataFrame(
        {
            "rt": [0.3, np.nan, np.inf],
            "small": np.array([1, 2, 3], np.int8),
            "correct": [True, False, True],
            "word": ["a", None, "NA"],
            "text": pd.Series(["a", "b", "c"], dtype=object),
            "string": pd.array(["a", None, ""], "string"),
            "mixed": [1, "a", (2.5, None)],
            "lacking": pd.Series([pd.NA, pd.NaT, np.nan], dtype=object),
            "stamps": pd.Series([*days[:2], pd.Timedelta("1s")], dtype=object),
            "count": pd.array([2**60 + 1, None, 3], "Int64"),
            "share": pd.array([0.5, None, 3], "Float32"),
            "seen": pd.array([True, None, False], "boolean"),
            "hand": pd.Categorical(["r", None, "l"], ["r", "l", "both"], ordered=True),
            "bin": pd.cut([1, 2, 3], 2),
            "day": days.insert(0, pd.NaT)[:3],
            "local": days.tz_localize("Europe/Berlin"),
            "offset": pd.to_datetime(["2020-01-01 10:00+01:00"] * 3),
            "date": days.date,
            "since": days - days[0],
            "month": days.to_period("M"),
            7: 1.0,
        }
    )
