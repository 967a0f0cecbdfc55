import pytest

from support.time_simulation import LIVE, STORED, check


@pytest.mark.parametrize("way", STORED + LIVE)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.large) for n in range(1, 9))]
)
def test_every_way_in_gives_the_verdicts_of_the_true_times(sh, seed, way):
    check(sh, seed, way)
