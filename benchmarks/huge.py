"""200 million bids beside 50 million, under a 2 GiB limit."""

from pathlib import Path

from benchmarks.harness import table
from benchmarks.scale import HEADER, LIMIT, daily_logs, in_turn, solved


def run(workdir: Path) -> str:
    days, output = daily_logs(workdir, 40), workdir / "huge.json"
    (_, ten), (_, forty), ratio = in_turn(
        lambda: solved("Ten days, 2 GiB", days[:10], output, *LIMIT),
        lambda: solved("Forty days, 2 GiB", days, output, *LIMIT),
    )
    return f"{table(HEADER, [ten, forty])}\n\nForty days take {ratio} as long as ten."
