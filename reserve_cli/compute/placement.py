"""Which of a cluster's workers holds which shards."""

from reserve_cli.compute.summation import run_count

_UNEVEN = 1.1  # a thread may get this many times its share of the shards, to save transfers


def deal(shards: int, threads: dict[str, int]) -> dict[str, list[int]]:
    """Each worker's shards, given each worker's number of threads.

    Neighbouring shards go to different workers, since the solver often takes a few at a time. Where
    the load stays even, the shards of a run of `Runner.sum` stay together, and are added in place.
    """
    turns = range(max(threads.values()))
    slots = [worker for turn in turns for worker, count in threads.items() if turn < count]
    runs = run_count(shards)
    most_runs = -(-runs // len(slots))
    period = runs if most_runs <= _UNEVEN * runs / len(slots) else shards
    shares: dict[str, list[int]] = {}
    for shard in range(shards):
        shares.setdefault(slots[shard % period % len(slots)], []).append(shard)
    return shares
