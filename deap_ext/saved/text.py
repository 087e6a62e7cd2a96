"""Decoding a text file that a person saved."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(data: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a mark, or else Windows' Western encoding."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if 0 in data[:4]:  # the text begins in ASCII, which the wide encodings pad with zeros
        bits = 32 if data[1:3] == b"\0\0" else 16
        return data.decode(f"utf-{bits}-{'be' if data[0] == 0 else 'le'}")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252")
