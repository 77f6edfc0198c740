"""From a path, a pattern or an archive to the files in it, within the limits on size."""

import glob
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from windstore_env.core.errors import InputError
from windstore_env.core.files import read_limited

MAX_FILE_BYTES = 250_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_FILES = 20_000
MAX_NESTING = 2

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def matching_paths(pattern: str) -> list[Path]:
    """The file of this name, or else the files of this folder or pattern."""
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    if not pattern or "\0" in pattern:
        return []
    if os.path.isdir(pattern):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        pattern = glob.escape(pattern) + "/*"
    elif os.path.lexists(pattern):
        return [Path(pattern)]
    # Brackets are more often part of a folder's name than a set of characters.
    for spelling in (pattern.replace("[", "[[]"), pattern):
        found = map(Path, glob.glob(spelling, recursive=True))  # noqa: PTH207 (the pattern may be absolute)
        if paths := sorted(path for path in found if path.is_file() and not _is_litter(path.name)):
            return paths
    return []


def files_of(pattern: str) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file, with archives unpacked. A workbook stays whole."""
    paths = matching_paths(pattern)
    if not paths:
        raise InputError(f"Cannot read {pattern}: there is no such file.")
    allowance = _Allowance(pattern)
    allowance.spend(len(paths), 0)
    for path in paths:
        yield from _unpacked(path.name, read_limited(path, MAX_FILE_BYTES), allowance, 0)


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class _Allowance:
    """One count for all of a source, so that archives inside archives cannot pass the limits."""

    def __init__(self, source: str) -> None:
        self.source, self.files, self.bytes = source, MAX_FILES, MAX_UNPACKED_BYTES

    def spend(self, files: int, unpacked_bytes: int) -> None:
        self.files -= files
        self.bytes -= unpacked_bytes
        if self.files < 0:
            raise InputError(f"{self.source} holds more than the limit of {MAX_FILES:,} files.")
        if self.bytes < 0:
            raise InputError(
                f"{self.source} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB: "
                "export a shorter period or fewer zones."
            )


def _unpacked(name: str, content: bytes, allowance: _Allowance, depth: int) -> Iterator[tuple[str, bytes]]:
    if not is_zip(content) and not content.startswith(b"\x1f\x8b"):
        yield name, content
        return
    if depth > MAX_NESTING:
        raise InputError(f"{name} lies inside more than {MAX_NESTING} archives: unpack it first.")
    try:
        if not is_zip(content):
            yield from _unpacked(name, _gunzipped(content, allowance), allowance, depth + 1)
            return
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            allowance.spend(len(members), sum(member.file_size for member in members))
            if _WORKBOOK_MEMBERS & set(archive.namelist()):
                for member in members:
                    # The workbook's parser trusts the sizes, so a false one has to fail its checksum here.
                    _member(archive, member)
                yield name, content
                return
            for member in members:
                path = PurePosixPath(member.filename)
                if member.file_size and not any(map(_is_litter, path.parts)):
                    yield from _unpacked(f"{name}/{path}", _member(archive, member), allowance, depth + 1)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} is a damaged or locked archive ({error}): download it again.") from None


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile cannot bound what the other methods unpack to.
        raise InputError(f"{member.filename} is packed with an unusual method: unpack it first.")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _gunzipped(content: bytes, allowance: _Allowance) -> bytes:
    # The size that a gzip file states wraps at 4 GB, so it is measured first, keeping nothing.
    with gzip.open(io.BytesIO(content)) as file:
        while block := file.read(1 << 22):
            allowance.spend(0, len(block))
    return gzip.decompress(content)


def _is_litter(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) and name not in (".", "..")
