"""A file as a stream of text, whatever its compression, encoding and line ends."""

import codecs
import contextlib
import gzip
import io
import re
import stat
import zlib
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

from mrsa_gym.errors import InputError
from mrsa_gym.inputs.values import unicode_encoding
from mrsa_gym.logs import limits
from mrsa_gym.logs.cells import shown
from mrsa_gym.logs.report import Report

_CHUNK_BYTES = 2**16
_GZIP_MARK = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_OTHER_FILES = {
    rb"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x8b": "packed with more than gzip; unpack it",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a]")


def text_chunks(path: Path, encoding: str | None, report: Report) -> Generator[str, None, None]:
    """The text of the file in pieces, with every line end as a line feed."""
    decoder = None
    for data in _byte_chunks(path, report):
        is_start = decoder is None
        decoder = decoder or _decoder(data, encoding)
        try:
            text = decoder.decode(data)
        except UnicodeError:
            raise InputError(
                f"the file is not in the encoding {shown(encoding)}; "
                "change --encoding or leave it out"
            ) from None
        if is_start and len(_CONTROL_CHARACTER.findall(text)) > len(text) / 20:
            raise InputError("the file is binary; a log is JSON or CSV text, plain or gzipped")
        # Files that were joined keep their byte-order marks.
        yield text.replace("\ufeff", "")
    if decoder and decoder.getstate()[1] & 1:
        yield "\n"  # the decoder holds back a last carriage return


def lines(chunks: Iterable[str]) -> Iterator[str]:
    """Lines with their ends. Only the last may lack one."""
    count, rest = 0, ""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split("\n")
        lengths = list(map(len, [*whole, rest]))
        if max(lengths) > limits.LINE_CHARACTERS:
            raise too_long("line", count + lengths.index(max(lengths)) + 1)
        count += len(whole)
        yield from (line + "\n" for line in whole)
    if rest:
        yield rest


def too_long(what: str, line: int) -> InputError:
    return InputError(
        f"line {line}: the {what} is longer than the limit of {limits.LINE_CHARACTERS:,} "
        "characters; remove it"
    )


def _decoder(start: bytes, encoding: str | None) -> io.IncrementalNewlineDecoder:
    for mark, kind in _OTHER_FILES.items():
        if re.match(mark, start):
            raise InputError(f"the file is {kind}")
    if encoding is None or start.startswith(_BYTE_ORDER_MARKS):
        encoding = unicode_encoding(start)
        # A legacy code page matters only in gateway names, so its bytes are kept until then.
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
    else:
        errors = "strict"
    return io.IncrementalNewlineDecoder(
        codecs.getincrementaldecoder(encoding)(errors), translate=True
    )


def _byte_chunks(path: Path, report: Report) -> Iterator[bytes]:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is a folder, pipe or device; name one log file")
        _check_size(status.st_size, status.st_size)
        with path.open("rb") as file:
            source: io.BufferedIOBase = file
            if file.peek(2).startswith(_GZIP_MARK):
                _check_unpacked_size(gzip.GzipFile(fileobj=file), status.st_size)
                file.seek(0)
                source = gzip.GzipFile(fileobj=file)
            while data := source.read1(_CHUNK_BYTES):
                yield data
    except EOFError:
        report.note("the gzip file is cut off: it was read as far as it goes")
    except (gzip.BadGzipFile, zlib.error):
        raise InputError("the gzip file is damaged; copy or export it again") from None
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None


def _check_unpacked_size(packed: gzip.GzipFile, stored: int) -> None:
    """Unpack without reading, which is many times faster, so that a bomb is refused early."""
    size = 0
    with contextlib.suppress(EOFError):
        while data := packed.read1(_CHUNK_BYTES):
            size += len(data)
            _check_size(size, stored)


def _check_size(unpacked: int, stored: int) -> None:
    if unpacked > limits.UNPACKED_BYTES:
        raise InputError(
            f"the log is larger than the limit of {limits.UNPACKED_BYTES / 2**30:g} GiB; split it"
        )
    if unpacked > max(limits.GZIP_BYTES_AT_ANY_RATIO, limits.GZIP_RATIO * stored):
        raise InputError(
            f"the file unpacks to more than the limit of {limits.GZIP_RATIO} times its size; "
            "if it is a real log, unpack it first"
        )
