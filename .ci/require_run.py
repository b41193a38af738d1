"""Fail unless these test modules ran with nothing skipped: `require_run.py JUNIT_XML MODULE...`."""

import sys
from xml.etree import ElementTree


def faults(junit_xml: str, modules: list[str]) -> list[str]:
    cases = list(ElementTree.parse(junit_xml).iter("testcase"))
    found = []
    for module in modules:
        own = [case for case in cases if f"{case.get('classname')}.".startswith(f"{module}.")]
        if not own:
            found.append(f"{module} ran no test")
        if skipped := sum(case.find("skipped") is not None for case in own):
            found.append(f"{module} skipped {skipped} of {len(own)} tests")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(faults(sys.argv[1], sys.argv[2:])) or 0)
