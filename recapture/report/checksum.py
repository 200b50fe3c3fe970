"""The checksum that a report holds of itself, which shows whether it has been edited."""

import re
from hashlib import sha256

_GENERATOR = '<meta name="generator" content="recapture">\n'
_CHECKSUM = re.compile(r'<meta name="checksum" content="[0-9a-f]{64}">\n')


def with_checksum(page: str) -> str:
    line = f'<meta name="checksum" content="{sha256(page.encode()).hexdigest()}">\n'
    return page.replace(_GENERATOR, _GENERATOR + line, 1)


def has_valid_checksum(page: str) -> bool:
    return _GENERATOR in page and with_checksum(_CHECKSUM.sub("", page, 1)) == page


def is_unedited_report(page: str) -> bool:
    """Release 0.1 wrote no checksum, so only the start and the end of its reports can be checked."""
    if _CHECKSUM.search(page):
        return has_valid_checksum(page)
    is_begun = page.startswith("<!DOCTYPE html>\n") and f"{_GENERATOR}<title>" in page
    return is_begun and page.endswith("</pre>\n</body>\n</html>")
