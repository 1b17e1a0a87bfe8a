"""A user's text stays text, be it a name or an exception's message: one function for each output.

For the terminal that is `printable`, on which the others build. Each gives one line.
"""

import html
import re

from mrsa_gym.errors import printable

__all__ = ["for_markdown", "for_picture", "printable"]

_MARKS = re.compile(
    r"""[\\`|~$]
    | (?<![^\W_])_ | _(?![^\W_])  # Within a word, an underscore marks nothing.
    | (?<!\ )\* | \*(?=\S)        # Nor does a star that stands alone.
    | \](?=[(\[:])                # Nor do brackets, as of an interval, that lead nowhere.
    """,
    re.VERBOSE,
)


def for_markdown(text: str) -> str:
    r"""For a table's cell or a part of a sentence.

    >>> print(for_markdown("a|b <i> *my_rule*"))
    a\|b &lt;i&gt; \*my_rule\*
    """
    return html.escape(_MARKS.sub(r"\\\g<0>", printable(text)), quote=False)


def for_picture(text: str) -> str:
    """matplotlib reads mathematics between dollars, and hides a label that starts with `_`."""
    return (" " if text.startswith("_") else "") + printable(text).replace("$", r"\$")
