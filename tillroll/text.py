"""Decodes text as editors and spreadsheets save it."""

import codecs
import re

from tillroll.errors import Refusal

PADDING = re.compile(r'(?<!\0)\0{1,64}(?=[,;\t|"\r\n])')  # what a fixed-width export leaves at the end of a cell


def decode(content: bytes, code_page: str, name: str) -> tuple[str, bool]:
    """The text, with newlines for line ends, and whether its letters rest on the code page.

    UTF-8, UTF-16 and UTF-32 are told from the content. UTF-8 with a stray byte is refused, since the code page would
    garble every other accented letter in it.
    """
    encoding, legacy = _unicode_form(content), False
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text, legacy = _in_code_page(content, code_page) if encoding == "utf-8" else "", True
        if not text:
            line = content.count(b"\n", 0, error.start) + 1
            raise Refusal(
                f"{name}, line {line}: it holds a byte that is no character in {encoding.upper()}. Retype that line "
                "and save the file as UTF-8. For a data file in another code page, set `encoding` under [reading]."
            ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text and "\0" in (text := PADDING.sub("", text)):
        raise Refusal(f"{name} is not text in a known encoding. Save it as UTF-8.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, legacy


def _unicode_form(content: bytes) -> str:
    head = content[:2000]
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _in_code_page(content: bytes, code_page: str) -> str:
    """Blank where the code page does not fit, or where the bytes look like UTF-8 rather than like it."""
    sound = content.decode(errors="ignore")
    stray_bytes = len(content) - len(sound.encode())
    sound_letters = len(sound) - len(sound.encode("ascii", errors="ignore"))
    if content.startswith(codecs.BOM_UTF8) or 2 * sound_letters >= stray_bytes:
        return ""
    try:
        return content.decode(code_page)
    except (UnicodeError, LookupError):
        return ""
