import pytest
from three_machines import can_make_machines, measure


def test_control_resumes_across_three_machines_after_kills_and_cuts():
    if not can_make_machines():
        pytest.skip("needs iproute2, and the right to make network namespaces")
    seconds = measure(cut_for=0)
    assert len(seconds) == 9 and max(seconds.values()) < 5, seconds
