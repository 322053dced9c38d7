"""Settings for the tests and the docstring examples alike."""

import matplotlib.pyplot as plt
import mne
import pytest
from hypothesis import settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("seeded")
plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def _quiet_and_tidy():
    with mne.use_log_level("WARNING"):
        yield
    plt.close("all")
