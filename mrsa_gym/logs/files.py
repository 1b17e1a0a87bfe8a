"""The files of a log, out of folders, archives and compression, as streams. None goes to disk."""

import bz2
import functools
import io
import lzma
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Self

from mrsa_gym.errors import InputError, printable
from mrsa_gym.logs import limits
from mrsa_gym.logs.report import Report

CHUNK_BYTES = 2**16

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[], Any]]] = {
    "gzip": (rb"\x1f\x8b", functools.partial(zlib.decompressobj, wbits=31)),
    "bzip2": (rb"BZh\d1AY", bz2.BZ2Decompressor),
    "xz": (rb"\xfd7zXZ", lzma.LZMADecompressor),
}
_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_TAR = re.compile(rb"(?s).{257}ustar[\0 ]")
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
# What systems leave behind, and texts that may quote a log without being one.
_CLUTTER = re.compile(
    r"(^|/)(\.[^./]|__MACOSX(/|$)|(readme|licen[cs]e)(\.\w+)?$)|\.(md|rst|html?|py|ipynb|js|sh)$",
    re.IGNORECASE,
)


def on_disk(paths: Sequence[str]) -> list[Path]:
    """The files at `paths` and in their folders, each once, in the order of their names."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        try:
            if stat.S_IFMT(path.stat().st_mode) not in (stat.S_IFDIR, stat.S_IFREG):
                raise InputError(printable(f"{path} is a pipe or device; name a file or a folder"))
            for file in _walk(path):
                found.setdefault(file.resolve(), file)
                if len(found) > limits.FILES:
                    raise _too_many()
        except OSError as error:
            problem = f"{error.filename}: cannot read the file: {error.strerror}"
            raise InputError(printable(problem)) from None
    return [found[file] for file in sorted(found, key=lambda file: _natural(str(file)))]


def version(paths: Sequence[str]) -> int:
    """Changes when a file of the log is added, removed or changed."""
    found = (file.stat() for file in on_disk(paths))
    return hash(tuple((status.st_ino, status.st_size, status.st_mtime_ns) for status in found))


def _walk(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir():
        for entry in path.iterdir():
            # A link to a folder could lead in a circle.
            if not (_CLUTTER.search(entry.name) or (entry.is_symlink() and entry.is_dir())):
                yield from _walk(entry)


def _natural(name: str) -> str:
    """Sorts day-2 before day-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _too_many() -> InputError:
    return InputError(f"the log has more than the limit of {limits.FILES:,} files; split it")


def check_packing(files: Sequence[Path], report: Report) -> None:
    """Unpacking without reading is many times faster, so this refuses a bomb early."""
    for stream in _Unpacker(files, report):
        while isinstance(stream.raw, _Part) and stream.read(CHUNK_BYTES):
            pass


def streams(files: Sequence[Path], report: Report) -> Generator[IO[bytes], None, None]:
    """Each plain file in turn, while `report.file` names it."""
    yield from _Unpacker(files, report)


class _Unpacker:
    """One pass over all files, which share the limits."""

    def __init__(self, files: Sequence[Path], report: Report) -> None:
        self.report = report
        self._files = files
        self._stored = self._unpacked = self._members = 0
        self._cut_off: dict[str, str] = {}  # file -> its kind of compression

    def __iter__(self) -> Iterator[io.BufferedReader]:
        try:
            self._stored = sum(file.stat().st_size for file in self._files)
            self.count(self._stored)
            for file in self._files:
                self.report.file = str(file)
                with file.open("rb") as stream:
                    yield from self._open(stream, layers=0)
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}") from None

    def count(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > limits.UNPACKED_BYTES:
            raise InputError(
                f"the log is larger than the limit of {limits.UNPACKED_BYTES / 2**30:g} GiB; "
                "split it"
            )
        if self._unpacked > max(limits.GZIP_BYTES_AT_ANY_RATIO, limits.GZIP_RATIO * self._stored):
            raise InputError(
                f"the log unpacks to more than the limit of {limits.GZIP_RATIO} times its size; "
                "if it is a real log, unpack it first"
            )

    def _open(self, stream: io.BufferedReader, layers: int) -> Iterator[io.BufferedReader]:
        if layers > limits.PACKING_LAYERS:
            raise InputError(f"the file is packed over {limits.PACKING_LAYERS} times; unpack it")
        start, name = stream.peek(512), self.report.file
        for kind, (mark, _) in _COMPRESSIONS.items():
            if re.match(mark, start):
                yield from self._open(self._part(self._decompress(stream, kind), kind), layers + 1)
                return
        if not (_TAR.match(start) or _ZIP.match(start)):
            yield stream
            return
        self.report.has_several_files = True
        for member, part in self._tar(stream) if _TAR.match(start) else self._zip(stream):
            self._members += 1
            if self._members + len(self._files) > limits.FILES:
                raise _too_many()
            if member in _WORKBOOK_PARTS:
                # Its first bytes are enough for the reader to say what it is.
                yield self._part(iter([start]), "zip")
                return
            if part and not _CLUTTER.search(member):
                self.report.file = f"{name}/{member}"
                yield from self._open(part, layers + 1)
                self.report.file = name
        if name in self._cut_off:  # A whole archive can only lack its checksum through damage.
            raise _damaged(self._cut_off[name])

    def _part(self, pieces: Iterator[bytes], kind: str) -> io.BufferedReader:
        return io.BufferedReader(_Part(pieces, kind, self))

    def _decompress(self, stream: io.BufferedReader, kind: str) -> Iterator[bytes]:
        """Every stream in turn. `lzma` and `bz2` would take padding or damage for the end."""
        name, data = self.report.file, b""
        while data := data.lstrip(b"\0") or stream.read(len(_pass_zeros(stream))):
            unpack, size, last = _COMPRESSIONS[kind][1](), 0, data
            while not unpack.eof:
                yield (piece := unpack.decompress(data, CHUNK_BYTES))
                size, data = size + len(piece), getattr(unpack, "unconsumed_tail", b"")
                if not (piece or data or unpack.eof):
                    if not (data := stream.read(CHUNK_BYTES)):
                        self._note_cut(name, kind, size, last)
                        return
                    last = last[-4:] + data
            data = unpack.unused_data

    def _note_cut(self, name: str, kind: str, size: int, last: bytes) -> None:
        # A file that still ends as its kind does, gzip with its size, was damaged and not cut.
        if last.endswith(b"\0YZ") or size / 2 < int.from_bytes(last[-4:], "little") < size * 2:
            raise _damaged(kind)
        self._cut_off[name] = kind
        self.report.note(f"the {kind} file is cut off: it was read as far as it goes")
        self.report.warn(f"{name} ends before its checksum, so damage would go unseen")

    def _tar(self, stream: io.BufferedReader) -> Iterator[tuple[str, io.BufferedReader | None]]:
        try:
            # Archives may follow one another, so `tarfile` must not read beyond an end marker.
            while _pass_zeros(stream):
                with tarfile.open(None, "r|", stream, 512, tarinfo=_CheckedHeader) as archive:
                    for member in archive:
                        is_plain = member.isfile() and not member.issparse()
                        data = archive.extractfile(member) if is_plain else None
                        yield member.name, self._part(_pieces(data), "tar") if data else None
        except InputError:
            raise
        except (tarfile.TarError, ValueError):
            raise _damaged("tar") from None

    def _zip(self, stream: io.BufferedReader) -> Iterator[tuple[str, io.BufferedReader | None]]:
        # A zip file is read from its end, so one inside another has to be held in memory.
        whole = stream if stream.seekable() else io.BytesIO(stream.read(limits.INNER_ZIP_BYTES))
        try:
            with zipfile.ZipFile(whole) as archive:
                members = sorted(archive.infolist(), key=lambda member: _natural(member.filename))
                # `zipfile` sees only the last of joined files, and no entry that damage has hidden.
                hides_entry = any(b"PK\1\2" in member.extra + member.comment for member in members)
                if hides_entry or min((member.header_offset for member in members), default=1):
                    raise zipfile.BadZipFile
                for name in _WORKBOOK_PARTS.intersection(archive.namelist()):
                    yield name, None
                for member in members:
                    with archive.open(member) as data:
                        part = None if member.is_dir() else self._part(_pieces(data), "zip")
                        yield member.filename, part
        except (*_DAMAGE, RuntimeError, ValueError):
            raise InputError(
                "the zip file or workbook is empty, damaged, encrypted or packed in a rare way; "
                "unpack it, or save the sheet as CSV"
            ) from None


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(CHUNK_BYTES), b"")


def _pass_zeros(stream: io.BufferedReader) -> bytes:
    """Pass over padding, and return the start of what follows it, which stays unread."""
    while (ahead := stream.peek(1)).startswith(b"\0"):
        stream.read(len(ahead) - len(ahead.lstrip(b"\0")))
    return ahead


def _damaged(kind: str) -> InputError:
    return InputError(f"the {kind} file is damaged; copy or export it again")


class _CheckedHeader(tarfile.TarInfo):
    """`tarfile` would take a damaged or missing header for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise _damaged("tar") from None


class _Part(io.RawIOBase):
    """Bytes as they are unpacked: counted, and with damage as an `InputError`."""

    def __init__(self, pieces: Iterator[bytes], kind: str, unpacker: _Unpacker) -> None:
        self._pieces, self._kind, self._unpacker = pieces, kind, unpacker
        self._rest = bytearray()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            while len(self._rest) < len(buffer) and (piece := next(self._pieces, None)) is not None:
                self._rest += piece
        except _DAMAGE:
            raise _damaged(self._kind) from None
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        del self._rest[:size]
        if self._kind != "tar":  # A tar file is no smaller than its members.
            self._unpacker.count(size)
        return size
