"""Mends the slips of firmware that writes its XML by joining strings."""

import codecs
import re

_NAME = r"[A-Za-z_][\w.-]{0,60}"
_START, _END = (re.compile(rf"<{slash}(?:{_NAME}:)?Envelope\b\s*") for slash in ("", "/"))
_CONTROL = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#(?:x0*1?[\da-fA-F]|0*[12]?\d|3[01]);"
)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d{1,7}|#x[\da-fA-F]{1,6});)")
_DECLARATION = re.compile(rf"""xmlns(?::{_NAME})?\s*=\s*(?:"[^"<]*"|'[^'<]*')""")
_PREFIX = re.compile(rf"[<\s\"']({_NAME}):[A-Za-z_]", re.ASCII)


def mended(content: bytes) -> str:
    """An element around the reply's envelope. Raises `ValueError` if there is none to be had."""
    text = _CONTROL.sub("", _decoded(content))
    start, end = _START.search(text), _END.search(text)
    if not (start and end) or re.search("<!(DOCTYPE|ENTITY)", text):
        raise ValueError("no envelope, or one with entities")
    # Nothing reads the namespaces, which may be missing, empty or given twice.
    first, *others = _DECLARATION.sub("", text[start.start() : end.end()]).split("<![CDATA[")
    text = _BARE_AMPERSAND.sub("&amp;", first)
    for literal, _, rest in (part.partition("]]>") for part in others):
        text += f"<![CDATA[{literal}]]>" + _BARE_AMPERSAND.sub("&amp;", rest)
    prefixes = set(_PREFIX.findall(text)) - {"xml", "xmlns"}
    declarations = "".join(f' xmlns:{prefix}="{prefix}"' for prefix in prefixes)
    return f"<reply{declarations}>{text}></reply>"


def _decoded(content: bytes) -> str:
    """Whatever it declares. Only the names that owners give are ever outside ASCII."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")
