"""The literals that other tests expect are what dense matrices give."""

import pytest
from computed_values import CASES, disagreements


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_two_grids_confirm_the_literals(name):
    assert not disagreements(name)
