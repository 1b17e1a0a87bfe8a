"""Single numbers and names, as servers, spreadsheets and people spell them."""

import base64
import functools
import re
import reprlib
import unicodedata

from mrsa_gym.errors import InputError, printable
from mrsa_gym.logs import limits

UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
POSSIBLE_RSSI = (-165, -1)  # dBm
POSSIBLE_SNR = (-40, 40)  # dB

_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "none", "null", "nil", "\\n", "-inf"}
_MINUS_SIGNS = str.maketrans("−–—", "---")
_UNIT = re.compile(r"(dbm?|[kmg]?hz)$")
_GROUPED_DIGITS = re.compile(r"\d{1,3}([,.']\d{3}){2,}")
_BASE64_EUI = re.compile(r"[A-Za-z0-9+/]{11}=")
_SEPARATED_EUI = re.compile(r"([0-9a-f]{2}[-:]){7}[0-9a-f]{2}")
_FOREIGN_RUN = re.compile(r"[^\x00-\x7f]{4}")


class AmbiguityError(InputError):
    """The columns were understood, but a flag must settle what their values mean."""

    def __init__(self, message: str, not_heard: tuple[float, ...] = ()) -> None:
        super().__init__(message)
        self.not_heard = not_heard


def shown(value: object) -> str:
    """A value from a file, short and harmless enough for a message."""
    return printable(reprlib.repr(value))


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


@functools.lru_cache(maxsize=4096, typed=True)
def number(value: object) -> float | None:
    """The finite number that `value` is or spells, if any.

    >>> [number(text) for text in ("−7,5 dB", "868.100.000", "(110)", "weak")]
    [-7.5, 868100000.0, -110.0, None]
    """
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    try:
        result = float(value)
    except OverflowError:
        return None
    except ValueError:
        try:
            result = float(_plain_number(str(value)))
        except ValueError:
            return None
    return result if abs(result) < 1e30 else None


def _plain_number(text: str) -> str:
    text = "".join(unicodedata.normalize("NFKC", text).lower().split())
    text = _UNIT.sub("", text.translate(_MINUS_SIGNS))
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text[:-1].removeprefix("(")
    if _GROUPED_DIGITS.fullmatch(text):
        return re.sub(r"\D", "", text)
    return text.replace(",", ".")


@functools.lru_cache(maxsize=4096, typed=True)
def megahertz(value: object) -> float | None:
    """A carrier in MHz, kHz or Hz. The LoRa bands are too close together to confuse these."""
    carrier = number(value) or 0
    return next((carrier / unit for unit in (1, 1e3, 1e6) if 100 <= carrier / unit <= 3000), None)


@functools.lru_cache(maxsize=4096, typed=True)
def spreading_factor(value: object) -> float | None:
    """The 7 of `SF7BW125` or of a plain 7."""
    spelled = re.match(r"\s*SF[ _]?(\d\d?)", str(value), re.IGNORECASE)
    factor = number(spelled[1] if spelled else value)
    return factor if factor is not None and 5 <= factor <= 12 else None


@functools.lru_cache(maxsize=4096, typed=True)
def rate_index(value: object) -> float | None:
    """The 5 of `DR5` or of a plain 5."""
    index = number(str(value).lower().removeprefix("dr"))
    return index if index is not None and 0 <= index <= 15 else None


@functools.lru_cache(maxsize=4096)
def field_key(name: str) -> str:
    """A field or column name without case and punctuation: `f_cnt` and `fCnt` are one."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).lower()))


def plain_name(text: str) -> str:
    """The id of a gateway as it is shown: trimmed, printable, and a base64 EUI in hex."""
    if len(text) > limits.NAME_CHARACTERS:
        raise InputError(
            f"the name {shown(text)} is longer than the limit of {limits.NAME_CHARACTERS} "
            "characters; shorten it"
        )
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\0")
    return base64.b64decode(text).hex() if _BASE64_EUI.fullmatch(text) else printable(text)


def name_key(name: str) -> str:
    """What all spellings of a plain name have in common."""
    key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return re.sub("[-:]", "", key) if _SEPARATED_EUI.fullmatch(key) else key


def as_windows_1252(name: str) -> str:
    """`name` with the bytes that were not UTF-8 read as Western accented letters."""
    # Western names have an accent here and there; other scripts have little that is ASCII.
    foreign = sum(not char.isascii() for char in name)
    if UNDECODED_BYTE.search(name) and (foreign > len(name) / 2 or _FOREIGN_RUN.search(name)):
        raise AmbiguityError(
            f"the gateway name {shown(name.encode(errors='replace').decode())} is not UTF-8; "
            "name the code page, as in --encoding cp1251"
        )
    return UNDECODED_BYTE.sub(
        lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "backslashreplace"),
        name,
    )
