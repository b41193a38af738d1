"""Shards are spread evenly over a cluster's threads, and added up where they are."""

import pytest

from reserve_cli.compute.placement import deal
from reserve_cli.compute.summation import FAN_IN, interleaved


def homes(shards, threads):
    home = {shard: worker for worker, share in deal(shards, threads).items() for shard in share}
    return [home[shard] for shard in range(shards)]


@pytest.mark.parametrize("shards", [1, 2, 8, 64, 70, 1024])
@pytest.mark.parametrize("counts", [[1], [1, 1], [1, 1, 1], [4, 1, 2], [2] * 40])
def test_every_thread_gets_about_its_share(shards, counts):
    shares = deal(shards, dict(enumerate(counts)))
    assert sorted(shard for share in shares.values() for shard in share) == list(range(shards))
    for worker, share in shares.items():
        assert len(share) / counts[worker] <= 1.1 * shards / sum(counts) + 1


@pytest.mark.parametrize(("shards", "workers"), [(64, 2), (64, 8), (1024, 3), (8192, 20)])
def test_a_run_of_a_sum_is_on_one_worker_and_neighbours_are_not(shards, workers):
    home = homes(shards, dict.fromkeys(range(workers), 2))
    summed = interleaved(home)
    assert all(len(set(summed[i : i + FAN_IN])) == 1 for i in range(0, shards, FAN_IN))
    assert len(set(home[:workers])) == workers
