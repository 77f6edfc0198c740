"""From text in any encoding to UTF-8."""

import codecs
import contextlib
import itertools
import json
import re

_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950", "cp1252"]
_STRAY_AS_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SAMPLE_BYTES = 100_000
# Spaces and dashes beside digits, and small accented letters, as each of the two Western code pages has them.
_MAC_ROMAN = re.compile(rb"\d ?[\xca\xd0]|\xca\d|[a-z][\x87-\x90\x9f\xbe\xbf]|\xbfre|\xdb/")
_CP1252 = re.compile(rb"\d ?[\xa0\x96]|\xa0\d|[a-z][\xe0-\xfc]|\xf8re|\x80/")


def to_utf8(content: bytes) -> bytes:
    """A wrong code page can garble a name but never a number, so it is safe to take the likeliest."""
    encoding = json.detect_encoding(content)  # Tells UTF-16 and UTF-32, with or without their marks.
    if not encoding.startswith("utf-8"):
        content = content.decode(encoding, "replace").encode()
    elif not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = _from_code_page(content).encode()
    return content.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")


def garblings(name: str) -> set[str]:
    """What a name would have become in a file whose code page was mistaken."""
    if name.isascii():
        return set()
    spellings = set()
    for written, read in itertools.permutations([*_CODE_PAGES, "cp1250", "cp1254", "cp1257", "mac_roman"], 2):
        with contextlib.suppress(UnicodeError):
            spellings.add(name.encode(written).decode(read, "replace" if read == "cp1252" else "strict"))
    return spellings


def _from_code_page(content: bytes) -> str:
    sample = content[:_SAMPLE_BYTES]
    # Western text has a letter here and there outside ASCII, and other scripts have runs of them.
    if re.search(rb"[\x80-\xff]{4}", sample) and sample.decode(errors="replace").count("\ufffd") > 2:
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
        if best := from_bytes(lines, cp_isolation=_CODE_PAGES).best():
            return content.decode(best.encoding, "replace")
    strays = re.sub(rb"[\xc2-\xf4][\x80-\xbf]+", b"", sample)
    if len(_MAC_ROMAN.findall(strays)) > len(_CP1252.findall(strays)):
        return content.decode("mac_roman")
    text = content.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: _STRAY_AS_CP1252[ord(stray[0])], text)
