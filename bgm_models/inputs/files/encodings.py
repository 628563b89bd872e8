"""The bytes of a text file, as UTF-8."""

import codecs
import re

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.files.limits import import_reader

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WESTERN = "cp1252"
LEGACY = [WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "mac_roman"]
LEGACY += ["cp850", "cp932", "gb18030", "cp949", "big5"]
FOREIGN_WORD = re.compile(rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff]*")
# What other encodings turn into in the Western one: rare signs, or long runs of accents.
GARBLED = re.compile(
    r"[^\x00-\x7f\xc0-\xff\u2018\u2019\u201c\u201d\u2013\u2014\u2026\xa0€£°µ±²³ºª«»œŒ]"
    r"|[\xc0-\xff]{4}|[a-z][\xc0-\xde]|\w[³±]\w"
)
HEAD, MOST_WORDS = 4096, 500


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return the text without any byte order mark, and the encoding that it had."""
    encoding = encoding or _find_encoding(data)
    try:
        if not (encoding == "utf-8" and (data.isascii() or data.decode()[0] != "\ufeff")):
            data = data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not {encoding}. Give the right encoding=") from None
    data = data.rstrip(b"\x1a\x00")
    if re.search(rb"[\x00-\x08]", data[:HEAD]) or b"\x00" in data:
        raise InputError(
            "it is not text, or a workbook, or a file of SPSS, Stata, SAS or Parquet. Save the "
            "table as one of those; if it is text, give its encoding="
        )
    return data, encoding


def _find_encoding(data: bytes) -> str:
    if marked := [name for mark, name in MARKS.items() if data.startswith(mark)]:
        return marked[0]
    even, odd = data[:HEAD:2].count(0), data[1:HEAD:2].count(0)
    if max(even, odd) > 10 * min(even, odd) + len(data[:HEAD]) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd and data.rstrip(b"\x00")[:HEAD].count(0):
        return "latin-1"  # it is no text, as the caller will find
    try:
        return "utf-8" if data.isascii() or data.decode() else ""
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, error.start) + 1
        if not data[: error.start].isascii():
            return "utf-8"  # a damaged file, whose line the caller will name
    return _legacy_encoding(data[start : start + 2**20])


def _legacy_encoding(data: bytes) -> str:
    """Return the Western encoding if its words look right, and else a guess with a warning."""
    words = list(dict.fromkeys(FOREIGN_WORD.findall(data[: data.rfind(b"\n") + 1] or data)))
    sample = b" ".join(words[:MOST_WORDS])
    if not GARBLED.search(sample.decode(WESTERN, "replace")):
        return WESTERN
    detector = import_reader("charset_normalizer", "it is not UTF-8, so give encoding=. A guess")
    if (best := detector.from_bytes(sample, cp_isolation=LEGACY).best()) is None:
        raise InputError("it is not UTF-8, or in another usual encoding. Give its encoding=")
    warn(
        f"The file is not UTF-8, and its encoding was guessed to be {best.encoding}, which gives "
        f"{listing(str(best).split(), 3)}. If that is wrong, give encoding= to bgm.read_table.",
        safe=f"The file is not UTF-8, and its encoding was guessed to be {best.encoding}.",
    )
    return best.encoding
