"""Texts that may hold packets in a form that is not read, and how to tell their users so."""

import re

ARRAY_ROWS = (
    "the rows are JSON arrays, whose values have no names; save them as CSV under a header line, "
    "or as JSON objects"
)
SOURCE_CODE = (
    "the keys lack double quotes, so this is JavaScript or Python and not JSON; write the data "
    "out with JSON.stringify or json.dump"
)
NO_HEADER = "the table begins with data; add a header line that names its columns"
MARKUP = "the file is XML or HTML; export the log as JSON or CSV"

_FLAT_ARRAY = r"\[[^\[\]{},]*+(,[^\[\]{},]*+){2,}+\]"
ARRAYS_IN_TURN = re.compile(rf"{_FLAT_ARRAY}\s*+,?\s*+{_FLAT_ARRAY}")
# After a separator or a quote, the brace would be inside a table's cell.
_LITERAL = re.compile(r"""^[^,;|"{\n]*+\{\s*+('[^'\n]*+'|[\w$]++)\s*+:""", re.MULTILINE)


def cause(start: str) -> str | None:
    """Why a file without a JSON object, which begins with `start`, cannot be read."""
    if start.lstrip().startswith("<") and re.search("</|/>", start):
        return MARKUP
    if _LITERAL.search(start):
        return SOURCE_CODE
    if re.search(r"(?m)^[ \t]*\[", start) and ARRAYS_IN_TURN.search(start):
        return ARRAY_ROWS
    return None
