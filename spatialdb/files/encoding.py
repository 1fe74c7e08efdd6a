"""Telling a text file's encoding."""

import codecs
import re
from pathlib import Path

from spatialdb.errors import BadArgument, BadData

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Read as cp1252, other code pages give undefined bytes, odd signs inside words, or whole words of accented letters.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\x82-\x84\x86-\x8b\x8e\xa3\xb9]|[\x82\x83\x87\x88\xb3][a-z]|[\xa1-\xff]{4}"
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]")
_CHUNK = 1 << 22


def encoding_of(path: Path, given: str | None) -> str:
    if given:
        try:
            return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
        except LookupError:
            raise BadArgument(f"there is no encoding {given!r}", "Try utf-8, cp1252, cp1250 or utf-16.") from None
    with path.open("rb") as file:
        chunk = file.read(_CHUNK)
        if marked := next((name for mark, name in _MARKS if chunk.startswith(mark)), None):
            return marked
        if chunk[:400].count(0) > len(chunk[:400]) / 4:
            return "utf-16-le" if chunk[1:400:2].count(0) > chunk[:400:2].count(0) else "utf-16-be"
        decoder, seen_utf8 = codecs.getincrementaldecoder("utf-8")(), False
        while chunk:
            try:
                seen_utf8 |= not decoder.decode(chunk).isascii()
            except UnicodeDecodeError:
                return _legacy_encoding(chunk, seen_utf8)
            chunk = file.read(_CHUNK)
    return "utf-8"


def _legacy_encoding(content: bytes, seen_utf8: bool) -> str:
    if seen_utf8 or len(_UTF8_LETTER.findall(content)) > content.decode("utf-8", "replace").count("\ufffd") / 10:
        raise BadData(
            "the file mixes UTF-8 with another encoding", "Save it again in one encoding, or name one with --encoding."
        )
    if odd := _NOT_WESTERN.search(content):
        line = content.count(b"\n", 0, odd.start()) + 1
        raise BadData(
            f"the text is not UTF-8, and line {line} does not read as cp1252",
            "Name its --encoding, such as cp1250, cp1251, cp850 or mac_roman.",
        )
    return "cp1252"
