"""Digests of this package's source, which tell two builds apart even if their versions agree."""

import hashlib
from pathlib import Path

from reserve_cli.version import VERSION

PACKAGE = Path(__file__).parents[1]


def source_digest(containing: bytes = b"") -> str:
    """A digest of the modules whose source contains this text; by default, of all of them."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("[!.]*.py")):
        source = (PACKAGE / name).read_bytes().replace(b"\r\n", b"\n")
        if containing in source:
            digest.update(f"{name}\0{len(source)}\0".encode() + source)
    return digest.hexdigest()[:12]


BUILD = f"{VERSION} (source {source_digest()})"
