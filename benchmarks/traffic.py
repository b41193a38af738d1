"""The bytes that a cluster sends its client, as the log grows."""

import socket
import threading
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.harness import measure, reserve, table
from benchmarks.scale import daily_logs, two_workers
from reserve_cli.auction.build.partition import shard_count

DAYS = (1, 3, 10)


def run(workdir: Path) -> str:
    rows = []
    for days in DAYS:
        logs, output = daily_logs(workdir, days), workdir / "traffic.json"
        with two_workers() as cluster, socket.create_server(("127.0.0.1", 0)) as listener:
            scheduler = urlsplit(cluster.scheduler_address)
            received = relay(listener, (scheduler.hostname, scheduler.port))
            address = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
            report = measure(reserve("solve", *logs, "-o", output, "--scheduler", address)).report
        shards = shard_count(report["bids"], report["buyers"])
        rows.append([f"{report['bids']:,}", shards, f"{sum(received) / 1e6:.1f}"])
    return table(["Bids", "Shards", "MB to the client"], rows)


def relay(listener: socket.socket, server: tuple[str, int]) -> list[int]:
    """Pass connections on to `server`. The list grows by the size of each piece it sends back."""
    replies: list[int] = []

    def copy(source: socket.socket, target: socket.socket, sizes: list[int]) -> None:
        with suppress(OSError), target:
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(2**20):
                sizes.append(len(data))
                target.sendall(data)

    def accept() -> None:
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                upstream = socket.create_connection(server)
                for route in ((client, upstream, []), (upstream, client, replies)):
                    threading.Thread(target=copy, args=route, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    return replies
