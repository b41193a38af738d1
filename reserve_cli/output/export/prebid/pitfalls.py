"""Warnings about floors that Prebid would load, or drop, without saying what went wrong."""

import re
from collections.abc import Collection, Iterable

from reserve_cli.notices import Notice
from reserve_cli.output.export.prebid.fields import (
    BIDDER,
    BROWSER_FIELDS,
    SERVER_ONLY_FIELDS,
)
from reserve_cli.output.export.prebid.rules import NO_VALUE, WILDCARD, Rule, round_floor
from reserve_cli.output.wording import quoted

# Default limits of Prebid.js, Prebid Server Java and Prebid Server Go.
_BROWSER_MAX_BID = 5000
_JAVA_MAX_KB, _JAVA_MAX_FIELDS = 200, 5
_GO_MAX_KB, _GO_MAX_RULES = 100, 1000

# The only values that Prebid itself derives for these fields.
_VOCABULARY = {
    "size": (r"\d+x\d+", "sizes such as 300x250"),
    "mediaType": (r"banner|native|audio|video(-(in|out)stream)?", "banner, video, native or audio"),
    "country": (r"[a-z]{3}", "three-letter codes such as USA"),
    "deviceType": (r"desktop|phone|tablet", "desktop, phone or tablet"),
}


def price_warnings(reserves: list[float]) -> list[Notice]:
    """Prices so small or so large that they are probably not CPM."""
    warnings = []
    if small := sum(r < 1 and round_floor(r) < 0.99 * r for r in reserves):
        warnings.append(
            Notice(
                "floors_rounded",
                f"Rounding down to Prebid's four decimal places takes over 1% off {small:,} of the "
                "reserves. Prebid's prices are CPM: check that the log's are too.",
            )
        )
    if large := sum(r > _BROWSER_MAX_BID for r in reserves):
        warnings.append(
            Notice(
                "floors_over_max_bid",
                f"Prebid.js by default refuses bids over {_BROWSER_MAX_BID:,}, so no bid could meet "
                f"{large:,} of the floors. Check that the log's prices are CPM, or raise its maxBid.",
            )
        )
    return warnings


def vocabulary_warnings(fields: list[str], rules: Iterable[Rule]) -> list[Notice]:
    """Segment values that a built-in field never takes."""
    warnings = []
    for at, field in enumerate(fields):
        if field in _VOCABULARY:
            pattern, expected = _VOCABULARY[field]
            values = {rule[at] for rule in rules} - {WILDCARD, NO_VALUE}
            if odd := sorted(value for value in values if not re.fullmatch(pattern, value)):
                where = "Prebid" if field in BROWSER_FIELDS else "Prebid Server"
                warnings.append(
                    Notice(
                        "unmatched_values",
                        f"{where} matches {field} against {expected}, so it never uses the rules for "
                        f"values such as {quoted(odd[:3])}. Change them in the log and solve again.",
                    )
                )
    return warnings


def cache_warnings(rules: Iterable[Rule]) -> list[Notice]:
    """Prebid.js caches an auction's matches under the values joined by "-", split at dots."""
    owners: dict[str, Rule] = {}
    clashes = []
    for rule in sorted(rules):
        owner = owners.setdefault("-".join(rule), rule)
        if owner != rule:
            clashes.append((owner, rule))
    for path, rule in owners.items():
        parents = (path[: dot.start()] for dot in re.finditer(r"\.", path))
        clashes += [(owners[parent], rule) for parent in parents if parent in owners]
    if not clashes:
        return []
    first, second = clashes[0]
    return [
        Notice(
            "confusable_rules",
            f"Prebid.js can confuse the rules for ({quoted(first)}) and ({quoted(second)}) when "
            "both bid on one page, because of the dot or hyphen in a name. Rename one of them.",
        )
    ]


def browser_warnings(fields: list[str]) -> list[Notice]:
    """The fields that a page must declare."""
    undeclared = [field for field in fields if field not in BROWSER_FIELDS]
    if not undeclared:
        return []
    return [
        Notice(
            "undeclared_fields",
            "Prebid.js ignores this whole file unless floors.additionalSchemaFields declares "
            f"{quoted(undeclared)}.",
        )
    ]


def server_warnings(
    fields: list[str], buyers: Collection[str], rule_count: int, size: int
) -> list[Notice]:
    """What Prebid Server would get wrong or refuse. `size` is the file's, in bytes."""
    native = (BIDDER, *BROWSER_FIELDS, *SERVER_ONLY_FIELDS)
    if custom := [field for field in fields if field not in native]:
        return [
            Notice(
                "browser_only",
                f"Prebid Server has no field {quoted(custom)}, so only Prebid.js can use this file.",
            )
        ]
    warnings, kilobytes = [], size / 1024
    if BIDDER in fields and (mixed := sorted(name for name in buyers if name != name.lower())):
        warnings.append(
            Notice(
                "bidder_capitals",
                "Prebid Server Java lower-cases its rules but not the bidder that it looks up, so it "
                f"gives the default floor to codes with capitals, such as {quoted(mixed[:3])}. Call "
                "those bidders by lower-case codes there. Prebid.js is not affected.",
            )
        )
    if "deviceType" in fields:
        warnings.append(
            Notice(
                "device_type",
                "Prebid Server Java takes nearly every phone and tablet for a desktop, so it gives "
                "them the desktop floors. To use it, solve without the device column.",
            )
        )
    if kilobytes > _JAVA_MAX_KB:
        warnings.append(
            Notice(
                "server_limit",
                f"The file is {kilobytes:,.1f} KB, and Prebid Server Java by default fetches at most "
                f"{_JAVA_MAX_KB} KB. Raise its max-file-size-kb, or use fewer segments.",
            )
        )
    if len(fields) > _JAVA_MAX_FIELDS:
        warnings.append(
            Notice(
                "server_limit",
                f"The rules have {len(fields)} fields, and Prebid Server Java by default takes "
                f"{_JAVA_MAX_FIELDS}. Raise its max-schema-dims, or use fewer --by columns.",
            )
        )
    if BIDDER not in fields and (kilobytes > _GO_MAX_KB or rule_count > _GO_MAX_RULES):
        warnings.append(
            Notice(
                "server_limit",
                f"The file has {rule_count:,} rules in {kilobytes:,.1f} KB, and Prebid Server Go by "
                f"default fetches at most {_GO_MAX_RULES:,} rules in {_GO_MAX_KB} KB. Raise its "
                "fetch.max_rules and fetch.max_file_size_kb, or use fewer segments.",
            )
        )
    return warnings
