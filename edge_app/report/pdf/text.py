"""Users' text as ReportLab's markup, each character in a font that has it.

The system's fonts are embedded where it has them. Chinese, Japanese and Korean fall back on fonts
that the PDF's viewer supplies. What no font has is shown as its code, such as <U+0E01>.
"""

from __future__ import annotations

import contextlib
import re
import textwrap
import unicodedata
from collections.abc import Container, Iterator
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFError, TTFont

FONT_FOLDERS = (
    *("/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts"),
    *("/Library/Fonts", "/System/Library/Fonts/Supplemental", "C:/Windows/Fonts"),
)
# Regular and bold. ReportLab brings Vera, which has little more than Western European letters.
FAMILIES = (("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"), ("arial.ttf", "arialbd.ttf"))
BUNDLED = ("Vera.ttf", "VeraBd.ttf")
FALLBACKS = (
    *("DroidSansFallbackFull.ttf", "wqy-microhei.ttc", "Arial Unicode.ttf", "msyh.ttc"),
    *("NotoSansThai-Regular.ttf", "NotoSansDevanagari-Regular.ttf", "FreeSans.ttf"),
)
# With an encoding that holds just about what each font has.
VIEWER_FONTS = {"STSong-Light": "gbk", "HeiseiKakuGo-W5": "cp932", "HYGothic-Medium": "cp949"}

RIGHT_TO_LEFT_LINE_CHARS = 20
"""What the narrowest column of users' text holds."""
_RIGHT_TO_LEFT = "\u0590-\u065f\u066a-\u06ef\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT_RUN = re.compile(f"[{_RIGHT_TO_LEFT}](?:[{_RIGHT_TO_LEFT} .,-]*[{_RIGHT_TO_LEFT}])?")


def font(bold: bool = False) -> str:
    """The name of the main font, which is registered by now."""
    return _family()[bold]


def markup(text: object, bold: bool = False) -> str:
    """For a Paragraph: nothing in the text is taken for a tag, and line breaks stay."""
    plain = unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", str(text)).replace("\t", " "))
    plain = _RIGHT_TO_LEFT_RUN.sub(lambda run: _in_lines(run[0]), plain)
    parts = []
    for name, chars in groupby(plain, lambda char: _font_of(char, bold)):
        run = "".join(char if name else f"<U+{ord(char):04X}>" for char in chars)
        parts.append(f'<font name="{name or font(bold)}">{escape(run)}</font>')
    return "".join(parts).replace("\n", "<br/>")


@lru_cache(4096)
def _font_of(char: str, bold: bool) -> str | None:
    if char == "\n" or " " <= char <= "~":
        return font(bold)
    if unicodedata.category(char).startswith("C"):
        return None
    for name in _embedded_fonts(bold):
        if ord(char) in _characters(name):
            return name
    for name, encoding in VIEWER_FONTS.items():
        if unicodedata.east_asian_width(char) in "WFH" and char.encode(encoding, "ignore"):
            pdfmetrics.registerFont(UnicodeCIDFont(name))
            return name
    return None


def _embedded_fonts(bold: bool) -> Iterator[str]:
    """The fallbacks are large, so each is loaded only when a character needs it."""
    yield from (font(bold), font())
    yield from filter(None, map(_load, FALLBACKS))


def _characters(name: str) -> Container[int]:
    return pdfmetrics.getFont(name).face.charToGlyph


@cache
def _family() -> tuple[str, str]:
    loaded = (tuple(filter(None, map(_load, files))) for files in (*FAMILIES, BUNDLED))
    regular, bold = next(names for names in loaded if len(names) == 2)
    pdfmetrics.registerFontFamily(regular, regular, bold, regular, bold)
    return regular, bold


@cache
def _load(file: str) -> str | None:
    name = Path(file).stem.replace(" ", "")
    found = (path for folder in FONT_FOLDERS for path in Path(folder).expanduser().rglob(file))
    for path in [file] if file in BUNDLED else found:
        with contextlib.suppress(OSError, TTFError):
            pdfmetrics.registerFont(TTFont(name, str(path)))
            return name
    return None


def _in_lines(run: str) -> str:
    """ReportLab would wrap a reversed run from its end, so it is broken into lines beforehand."""
    lines = textwrap.wrap(run, RIGHT_TO_LEFT_LINE_CHARS, break_long_words=False) or [run]
    return "\n".join(_joined(line)[::-1].replace(" ", "\xa0") for line in lines)


def _joined(run: str) -> str:
    """Arabic letters in the forms that join their neighbours, which ReportLab does not choose."""
    forms = _arabic_forms()
    shaped = []
    for before, char, after in zip(f" {run}", run, f"{run[1:]} ", strict=False):
        follows = (before, "<initial>") in forms and (char, "<final>") in forms
        leads = (char, "<initial>") in forms and (after, "<final>") in forms
        place = (("<isolated>", "<initial>"), ("<final>", "<medial>"))[follows][leads]
        shaped.append(forms.get((char, place), char))
    return "".join(shaped)


@cache
def _arabic_forms() -> dict[tuple[str, str], str]:
    codes = (*range(0xFB50, 0xFC00), *range(0xFE80, 0xFEF5))
    parts = ((chr(code), unicodedata.decomposition(chr(code)).split()) for code in codes)
    return {(chr(int(part[1], 16)), part[0]): form for form, part in parts if len(part) == 2}
