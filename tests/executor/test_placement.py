import pytest

from pypsa_h2nh3.executor.placement import Placement

A, B, C = ("a", 0), ("b", 0), ("c", 0)


def settled(cold):
    """Block 0 is warm in A, and blocks 1 to 4 in B. Each took `cold` seconds at first."""
    placement = Placement()
    for block, slot in enumerate([A, B, B, B, B]):
        assert placement.settle(block, slot)
        placement.finish(block, cold)
    placement.begin(range(5))
    return placement


def test_each_slot_takes_its_own_block_first_and_the_longest_of_those():
    placement = settled(1.0)
    placement.finish(3, 2.0)
    assert placement.place(placement.begin([1, 0, 3]), [A, B], {}) == [(0, A), (3, B)]
    assert not placement.settle(3, B)


@pytest.mark.parametrize(
    ("warm", "waiting", "running", "moves"),
    [
        (0.1, [2, 3, 4], 0.0, False),
        (3.0, [2, 3, 4], 0.0, True),
        (3.0, [4], 0.0, False),
        (3.0, [4], 7.0, True),
    ],
)
def test_a_block_moves_only_if_its_queue_is_longer_than_a_cold_solve(warm, waiting, running, moves):
    """Against 10 s: queues of 3.5 x 0.1, 3.5 x 3, 1.5 x 3 and 1.5 x 7."""
    placement = settled(10.0)
    placement.finish(0, warm)
    assert placement.place(waiting, [A, B], {B: running}) == ([(waiting[0], A)] if moves else [])


def test_blocks_whose_home_has_gone_take_any_slot():
    assert settled(10.0).place([1, 2, 3], [A, C], {}) == [(1, A), (2, C)]
