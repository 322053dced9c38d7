"""Settings for the tests and the docstring examples alike."""

import os

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("seeded")
plt.switch_backend("agg")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    return (yield from _without_entropy())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    return (yield from _without_entropy())


def _without_entropy():
    """Let ``random_state=None`` differ from call to call, but not from run to run."""
    make, seeds = np.random.default_rng, np.random.SeedSequence(0)

    def default_rng(seed=None):
        return make(seeds.spawn(1)[0] if seed is None else seed)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np.random, "default_rng", default_rng)
        return (yield)


@pytest.fixture(autouse=True, scope="session")
def _share_the_cores():
    """Workers that each take every core for linear algebra are several times slower."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield


@pytest.fixture(autouse=True)
def _quiet_and_tidy():
    with mne.use_log_level("WARNING"):
        yield
    plt.close("all")
