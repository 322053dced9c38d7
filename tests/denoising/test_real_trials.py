import pytest

from tests.benchmarks.real_trials import DENOISERS, compare
from tests.recordings import RESPONSES


@pytest.mark.parametrize("denoiser", DENOISERS)
@pytest.mark.parametrize("recording", RESPONSES)
def test_r_mean_rises_and_the_average_keeps_its_peak(recording, denoiser):
    row = compare(recording, denoiser, seed=0)
    assert row["r_mean after"] > row["r_mean before"]
    assert abs(row["peak shift (ms)"]) <= 8
    assert abs(row["peak change (%)"]) <= 20
