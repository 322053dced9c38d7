"""Tell whether what was read is exactly what was saved."""

from functools import cached_property

import mne
import numpy as np
import pandas as pd
import pywt
from numpy.testing import assert_allclose, assert_array_equal


def assert_identical(found, saved, where="content"):
    if isinstance(saved, mne.Evoked):
        assert_allclose(found.times, saved.times, rtol=0, atol=1e-15)
        for name in ("data", "info", "comment", "nave", "kind", "baseline"):
            assert_identical(getattr(found, name), getattr(saved, name), name)
        return
    assert type(found) is type(saved), where
    if isinstance(saved, mne.Info):
        assert mne.utils.object_diff(dict(found), dict(saved)) == ""
    elif isinstance(saved, pd.DataFrame):
        exact = {"check_index_type": True, "check_column_type": True}
        pd.testing.assert_frame_equal(found, saved, check_exact=True, **exact)
    elif isinstance(saved, pd.Series):
        pd.testing.assert_series_equal(found, saved, check_exact=True)
    elif isinstance(saved, np.ndarray | np.generic):
        assert (found.dtype, found.shape) == (saved.dtype, saved.shape), where
        assert_array_equal(found, saved, where)
    elif isinstance(saved, list | tuple):
        for i, pair in enumerate(zip(found, saved, strict=True)):
            assert_identical(*pair, f"{where}[{i}]")
    elif isinstance(saved, dict):
        assert_identical(list(found), list(saved), where)
        for key in saved:
            assert_identical(found[key], saved[key], f"{where}.{key}")
    elif isinstance(saved, np.random.Generator):
        assert_identical(found.bit_generator.state, saved.bit_generator.state)
    elif isinstance(saved, np.random.RandomState):
        assert_identical(found.get_state(), saved.get_state())
    elif isinstance(saved, pywt.Wavelet):
        assert found.filter_bank == saved.filter_bank
    elif type(saved).__module__.startswith(("mne_singletrial", "tests")):
        assert_identical(_state(found), _state(saved), where)
    elif isinstance(saved, set):
        assert found == saved, where
    else:
        assert repr(found) == repr(saved), where


def _state(instance):
    return {
        name: value
        for name, value in sorted(vars(instance).items())
        if not isinstance(getattr(type(instance), name, None), cached_property)
    }
