"""From the bytes of a file to its text, however an editor or a spreadsheet saved it."""

import codecs

from ..errors import ModelError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: For `str.translate`: bytes that are not UTF-8, as the Western Windows code page reads them.
WINDOWS = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(128, 256)}


def decoded(data: bytes, origin: str) -> str:
    """With plain line ends. Bytes that are not UTF-8 are kept apart, for `WINDOWS` to read."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict")
    except UnicodeDecodeError:
        raise ModelError(f"{origin} is not a text file, or is cut off") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
