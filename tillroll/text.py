"""Decodes text as editors and spreadsheets save it."""

import codecs

from tillroll.errors import Refusal


def decode(content: bytes, code_page: str, name: str) -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a mark, else the given code page. Line ends become newlines."""
    head = content[:2000]
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", code_page]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return (
                text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            )
    raise Refusal(f"{name} is not text in a known encoding. Save it as UTF-8, or set `encoding` under [reading].")
