"""Merge the statistics of all batches into the summary of a log, with its errors and warnings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from reserve_cli.errors import InputError
from reserve_cli.logs.columns.aliases import leaf
from reserve_cli.logs.messages import counted, listed, quoted
from reserve_cli.logs.read_options import ReadOptions
from reserve_cli.logs.summary.batch_stats import EXAMPLES, NAMED_BY_FLAG, VALUES_SEEN, BatchStats
from reserve_cli.logs.summary.currencies import Currencies
from reserve_cli.logs.summary.read_summary import Dropped, FileNote, ReadSummary
from reserve_cli.logs.summary.statuses import excluded_bids, status_warnings
from reserve_cli.notices import Notice


def merge_stats(
    all_stats: list[BatchStats],
    options: ReadOptions,
    names: Sequence[str],
    passed_over: Sequence[str],
) -> ReadSummary:
    """`names` are those of all files that were opened, with rows or without."""
    places = _Places(all_stats)
    files = _file_notes(all_stats)
    currencies = Currencies(all_stats, options)
    with_rows = {note.name for note in files}
    sources = [stats.currency_source for stats in all_stats]
    sources += ["set by --currency"] if options.currency else []
    reading = ReadSummary(
        files=files,
        columns=_columns(all_stats),
        rows=sum(stats.rows for stats in all_stats),
        no_bids=sum(stats.no_bids for stats in all_stats),
        filtered=sum(stats.filtered for stats in all_stats),
        dropped=_dropped(all_stats, places),
        passed_over=[
            name for name in dict.fromkeys([*passed_over, *names]) if name not in with_rows
        ],
        currencies=currencies.codes,
        currency_segment=currencies.segment,
        weightless=sum(stats.weightless for stats in all_stats),
        excluded=excluded_bids(all_stats),
        conversions=currencies.conversions,
        currency_source="; ".join(dict.fromkeys(filter(None, sources))),
        hints=list(dict.fromkeys(_hints(all_stats, options))),
    )
    _check_conventions(all_stats)
    reading.warnings.extend(_bad_rows(reading, options))
    if not any(stats.kept for stats in all_stats):
        raise InputError(_why_empty(reading, all_stats, options))
    reading.warnings.extend(dict.fromkeys(_warnings(all_stats, places)))
    reading.warnings.extend(currencies.warnings())
    reading.warnings.extend(_ignored_flags(all_stats, options))
    return reading


class _Places:
    """Lines are counted within a range; the ranges before it are known only now."""

    def __init__(self, all_stats: list[BatchStats]) -> None:
        self._before: dict[tuple[str, int], int] = {}
        so_far: Counter[str] = Counter()
        for (file, start), lines in {(t.file, t.start): t.lines for t in all_stats}.items():
            self._before[file, start] = so_far[file]
            so_far[file] += lines or 0

    def name(self, stats: BatchStats, place: int) -> str:
        unit = "row" if stats.lines is None else "line"
        return f"{stats.file} {unit} {place + self._before[stats.file, stats.start]}"


def _file_notes(all_stats: list[BatchStats]) -> list[FileNote]:
    rows: Counter[str] = Counter()
    forms: dict[str, dict[str, None]] = {}
    for stats in all_stats:
        rows[stats.file] += stats.rows
        words = [
            *stats.form,
            *(f"{n} divided by 1,000,000" for n in stats.columns.get("micros", [])),
        ]
        if "," in stats.decimal_marks.values():
            words.append("decimal commas")
        forms.setdefault(stats.file, {}).update(dict.fromkeys(words))
    return [FileNote(name, ", ".join(forms[name]), count) for name, count in rows.items() if count]


def _columns(all_stats: list[BatchStats]) -> dict[str, list[str]]:
    roles: dict[str, dict[str, None]] = {}
    for stats in all_stats:
        for role, names in stats.columns.items():
            roles.setdefault(role, {}).update(dict.fromkeys(names))
    return {role: list(names) for role, names in roles.items()}


def _dropped(all_stats: list[BatchStats], places: _Places) -> list[Dropped]:
    counts: Counter[str] = Counter()
    examples: dict[str, list[str]] = {}
    for stats in all_stats:
        counts.update(stats.skips.counts)
        for reason, found in stats.skips.examples.items():
            shown = examples.setdefault(reason, [])
            for place, text in found[: EXAMPLES - len(shown)]:
                shown.append(f"{places.name(stats, place)}: {quoted(text)}")
    return [Dropped(reason, count, examples[reason]) for reason, count in counts.most_common()]


def _bad_rows(reading: ReadSummary, options: ReadOptions) -> list[Notice]:
    bad = sum(dropped.rows for dropped in reading.dropped)
    if not bad:
        return []
    # The empty cells of a wide log are not rows that anyone wrote.
    rows = reading.rows - reading.filtered - (reading.no_bids if options.wide else 0)
    reasons = "; ".join(
        f"{dropped.rows:,} with {dropped.reason} ({', '.join(dict.fromkeys(dropped.examples))})"
        for dropped in reading.dropped
    )
    share = f"{100 * bad / rows:.3g}%"
    if bad / rows > options.max_bad_rows:
        hint = ""
        if any(dropped.reason == "too many fields" for dropped in reading.dropped):
            hint = " A value that holds the separator, such as a decimal comma, needs quotes."
        elif options.decimal and any(d.reason.startswith("unreadable") for d in reading.dropped):
            hint = " Check --decimal too."
        raise InputError(
            f"{bad:,} of {counted(rows, 'row')} ({share}) cannot be used, which is more than "
            f"--max-bad-rows {options.max_bad_rows:g} allows: {reasons}. "
            f"Fix them, or raise --max-bad-rows to skip them.{hint}"
        )
    return [Notice("bad_rows", f"Skipped {counted(bad, 'row')} of {rows:,} ({share}): {reasons}.")]


def _why_empty(reading: ReadSummary, all_stats: list[BatchStats], options: ReadOptions) -> str:
    if not reading.rows:
        where = f" in {listed(reading.passed_over, 5)}" if reading.passed_over else ""
        return f"The log is empty: there are no rows{where}. Check the path and the export."
    if reading.filtered and not (reading.no_bids or reading.weightless or reading.excluded):
        columns = dict.fromkeys(column for stats in all_stats for column in stats.seen)
        seen = "; ".join(
            f"{quoted(column)} has {_some(v for t in all_stats for v in t.seen.get(column, []))}"
            for column in columns
        )
        return f"No usable row matches --where {' --where '.join(options.where)}. Column {seen}."
    counts = (
        (reading.no_bids, "have an empty or zero bid"),
        (reading.weightless, "have a weight of zero"),
        *(
            (entry.rows, f"could not have won ({entry.column} is {quoted(entry.status)})")
            for entry in reading.excluded[:5]
        ),
        (sum(dropped.rows for dropped in reading.dropped), "are bad"),
        (reading.filtered, "do not match --where"),
    )
    return (
        f"The log has no bids: of {counted(reading.rows, 'row')} in "
        f"{listed((note.name for note in reading.files), 5)}, "
        f"{', '.join(f'{count:,} {what}' for count, what in counts if count)}. "
        "Check the export, and that --bid-col is the right column."
    )


def _some(values: Iterable[str]) -> str:
    ordered = sorted(set(values))
    return listed(ordered[:VALUES_SEEN]) + (" and more" if len(ordered) > VALUES_SEEN else "")


def _check_conventions(all_stats: list[BatchStats]) -> None:
    """Batches are read separately, so check that they did not read one spelling in two ways."""
    marks: dict[tuple[str, str], str] = {}
    for stats in all_stats:
        for column, mark in stats.decimal_marks.items():
            if marks.setdefault((stats.file, column), mark) != mark:
                raise InputError(
                    f"{stats.file} has decimal points in one part of {column} and decimal commas "
                    "in another. Split the file, or choose with --decimal dot or --decimal comma."
                )
    counting = {stats.counts_days: stats.file for stats in all_stats if stats.kept}
    if True in counting and False in counting:
        raise InputError(
            f"The times look like day numbers in {counting[True]}, but like a counter in "
            f"{counting[False]}. Write them as dates or epoch seconds, or leave out --time-col."
        )
    unsure = sorted({date for stats in all_stats for date in stats.unsure_dates})
    shown = {stats.day_first for stats in all_stats}
    # Times only put auctions in order, so the doubt is harmless if both readings give one order.
    reordered = unsure != sorted(unsure, key=lambda date: (date[0], date[2], date[1]))
    misread = True in shown and any(first != second for _, first, second in unsure)
    if misread or (reordered and False not in shown):
        file = next(stats.file for stats in all_stats if stats.unsure_dates)
        year, first, second = next(date for date in unsure if date[1] != date[2])
        raise InputError(
            f"{file}: dates such as {first:02}/{second:02}/{year} are ambiguous, as the day or "
            "the month may come first. Write them as YYYY-MM-DD, or leave out --time-col."
        )


def _warnings(all_stats: list[BatchStats], places: _Places) -> Iterator[Notice]:
    for stats in all_stats:
        yield from stats.warnings
    for notice in dict.fromkeys(notice for stats in all_stats for notice in stats.oddities):
        odd = [stats for stats in all_stats if notice in stats.oddities]
        count, text = sum(stats.oddities[notice][0] for stats in odd), str(notice)
        for noun in ("row", "record", "bid"):
            text = text.replace(f"{{{noun}s}}", counted(count, noun))
        place = places.name(odd[0], odd[0].oddities[notice][1])
        yield Notice(notice.code, f"{text} The first is {place}.")
    yield from status_warnings(all_stats)
    for role in ("auction", "buyer", "bid"):
        choices = {
            tuple(map(leaf, t.columns.get(role, []))): t for t in all_stats if "bid" in t.columns
        }
        if len(choices) > 1:
            uses = "; ".join(f"{listed(t.columns[role])} in {t.file}" for t in choices.values())
            yield Notice(
                "columns_differ",
                f"The files do not agree on the {role} column: {uses}. "
                f"If these are not the same thing, give --{role}-col.",
            )
    if any(stats.first_price for stats in all_stats):
        yield Notice(
            "first_price",
            "The log is marked as first-price. Buyers bid differently there, so replaying it as "
            "second-price auctions is only a what-if, not a forecast.",
        )


def _ignored_flags(all_stats: list[BatchStats], options: ReadOptions) -> Iterator[Notice]:
    """A flag that suits only some formats may be meant for part of the log, but not for none."""
    formats = {stats.form[0] for stats in all_stats}
    delimited = not formats.isdisjoint(("CSV", "TSV"))
    is_text = delimited or any(name.startswith("JSON") for name in formats)
    renamed = delimited or any(NAMED_BY_FLAG in stats.form for stats in all_stats)
    for name, applied, reason in (
        ("columns", renamed, "the log names its own columns"),
        ("separator", delimited, "no file is delimited text"),
        ("encoding", is_text, "no file is text"),
        ("decimal", any(stats.text_numbers for stats in all_stats), "no number is stored as text"),
        ("bid_list", any("list" in stats.columns for stats in all_stats), "the log has no lists"),
    ):
        if getattr(options, name) and not applied:
            flag = f"--{name.replace('_', '-')}"
            yield Notice("ignored_flag", f"{flag} had no effect, since {reason}. Leave it out.")


def _hints(all_stats: list[BatchStats], options: ReadOptions) -> Iterator[str]:
    for stats in all_stats:
        yield from stats.hints
    condition = options.control_condition
    if condition and not any(stats.control for stats in all_stats):
        seen = (
            value
            for stats in all_stats
            for column in stats.columns.get("control", [])
            for value in stats.seen.get(column, [])
        )
        yield (
            f"No bid matches --control {quoted(options.control)}. "
            f"Column {quoted(condition.column)} has {_some(seen)}."
        )
