"""The files inside an upload: gzip and zip are unpacked, within the limits."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from optimiser.data.reading.quotas import MAX_BYTES, MAX_NESTING, Allowance, check_count
from optimiser.errors import JobError

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP_MARK = b"\x1f\x8b"
_GZIP_EXTRA, _GZIP_NAMED = 4, 8
_ZIP_ENCRYPTED = 1
_CHUNK_BYTES = 2**20
_DAMAGE = (BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)

_WORKBOOK_PARTS = frozenset({"xl/workbook.xml", "xl/workbook.bin", "[content_types].xml", "content.xml"})
_LITTER = re.compile(r"(^|/)(__MACOSX/|\._|\.DS_Store$|\.git|~\$|Thumbs\.db$|desktop\.ini$)")
_DOCUMENT = re.compile(
    r"(^|/)(read[ _-]?me|licen[cs]e|changelog)[^/]*$|\.(md|rst|pdf|docx?|html?|png|jpe?g|py|ipynb)$", re.I
)
_DIGIT = re.compile(rb"[0-9]")


@dataclass(frozen=True)
class File:
    path: str  # for messages: the archive's name, then the place in it
    name: str  # what may name an asset
    content: bytes
    containers: tuple[str, ...] = ()
    unpacked_bytes: int = 0  # of a workbook that is itself a zip


@contextmanager
def naming(path: str) -> Iterator[None]:
    """Put the file's name before the cause of a refusal."""
    try:
        yield
    except JobError as error:
        detail = error.detail if not path or error.detail.startswith(f"{path}: ") else f"{path}: {error}"
        raise JobError(error.code, detail, error.field) from None


def unpack(file: File, allowance: Allowance, skipped: list[str], needs_digits: bool = True) -> Iterator[File]:
    """One at a time, so that only one is in memory. Members that hold no data are added to `skipped`."""
    if file.content.startswith(_GZIP_MARK):
        with _opening(file, "gzip"):
            inner = _gunzip(file, allowance)
        yield from unpack(inner, allowance, skipped, needs_digits)
    elif file.content.startswith(ZIP_MARKS):
        yield from _unzip(file, allowance, skipped, needs_digits)
    elif needs_digits and "zip" in file.containers and not _DIGIT.search(file.content):
        skipped.append(file.path)
    else:
        yield file


@contextmanager
def _opening(file: File, container: str) -> Iterator[None]:
    with naming(file.path):
        if len(file.containers) >= MAX_NESTING:
            raise JobError("invalid_data", f"Archives are nested more than {MAX_NESTING} deep.")
        try:
            yield
        except _DAMAGE as error:
            detail = f"The {container} file is damaged or cut short ({str(error)[:200]!r})."
            raise JobError("invalid_data", detail) from None


def _gunzip(file: File, allowance: Allowance) -> File:
    content = BytesIO()
    with gzip.GzipFile(fileobj=BytesIO(file.content)) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            allowance.spend(len(chunk))
            check_count(content.tell() + len(chunk), MAX_BYTES, "bytes or more when unpacked")
            content.write(chunk)
    name = re.sub(r"(?i)\.gz(ip)?$", "", file.name)
    if not name and file.content[3] & (_GZIP_EXTRA | _GZIP_NAMED) == _GZIP_NAMED:
        name = file.content[10:210].partition(b"\0")[0].decode(errors="replace")
    return File(file.path, name, content.getvalue(), (*file.containers, "gzip"))


def _unzip(file: File, allowance: Allowance, skipped: list[str], needs_digits: bool) -> Iterator[File]:
    with _opening(file, "zip"):
        archive = ZipFile(BytesIO(file.content))
        entries = {entry: entry.filename.replace("\\", "/") for entry in archive.infolist()}
        size = sum(entry.file_size for entry in entries)
        allowance.spend(size)
    if not _WORKBOOK_PARTS.isdisjoint(place.lower() for place in entries.values()):
        yield replace(file, unpacked_bytes=size)
        return
    places = {
        entry: place for entry, place in entries.items() if not (place.endswith("/") or _LITTER.search(place))
    }
    with naming(file.path):
        allowance.count_files(len(places) - 1)
    prefix = f"{file.path}/" if file.path else ""
    skipped += [prefix + place for place in places.values() if _DOCUMENT.search(place)]
    entries_inside = {
        entry: PurePosixPath(place) for entry, place in places.items() if not _DOCUMENT.search(place)
    }
    # In AAPL/prices.csv the folder names the asset, but not in 2019/AAPL.csv.
    by_folder = len(entries_inside) > 1 and len({place.name for place in entries_inside.values()}) == 1
    for entry, place in entries_inside.items():
        folder = place.parent.name
        name = (
            folder + place.suffix if by_folder and not re.fullmatch(r"|(19|20)\d\d", folder) else place.name
        )
        inner = File(f"{prefix}{place}", name, b"", file.containers)
        with _opening(inner, "zip"):
            content = _extract(archive, entry)
        yield from unpack(
            replace(inner, content=content, containers=(*file.containers, "zip")),
            allowance,
            skipped,
            needs_digits,
        )


def _extract(archive: ZipFile, entry: ZipInfo) -> bytes:
    if entry.flag_bits & _ZIP_ENCRYPTED:
        raise JobError("invalid_data", "It is protected by a password. Zip it without one.")
    # Python unpacks the other methods with no bound on memory.
    if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise JobError("invalid_data", "It is packed by an unusual method. Zip it with deflate.")
    check_count(entry.file_size, MAX_BYTES, "bytes when unpacked")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)
