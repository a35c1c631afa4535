"""The speed benchmarks compare like with like."""

import pytest

from baselines.speed.evacuation import Peer, hall
from baselines.speed.timing import ROUNDS, compare, endless


def test_the_peer_starts_again_before_its_hall_has_emptied():
    pytest.importorskip("jupedsim")
    peer = Peer(endless("CrowdEvacuation-v0", plan=hall(250), substeps=4))
    at_first = peer()
    for _ in range(300):
        assert peer() > 0.8 * at_first
        peer.rewind()


def test_what_comes_between_the_rounds_is_not_timed():
    now, calls = [0.0], []

    def taking(seconds):
        now[0] += seconds
        return 1.0

    result = compare(
        "",
        lambda: taking(1),
        lambda: taking(3),
        clock=lambda: now[0],
        between=lambda: calls.append(taking(100)),
    )
    assert (result.ratio, len(calls)) == (3, ROUNDS)
