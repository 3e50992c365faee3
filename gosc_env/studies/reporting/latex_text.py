"""Any text as LaTeX that compiles and prints that text."""

import re
import unicodedata

from pylatexenc.latexencode import UnicodeToLatexEncoder

_ENCODER = UnicodeToLatexEncoder(
    replacement_latex_protection="braces-after-macro",
    unknown_char_policy="ignore",
    unknown_char_warning=False,
)
# These would start an argument of the row's end, or come out as another sign.
_OWN = {sign: f"{{{sign}}}" for sign in "[]*`"} | {"|": r"\textbar{}", "\u2011": "-", "−": "$-$"}
# pylatexenc writes these with macros that LaTeX and the AMS packages lack.
_UNSUPPORTED = re.compile("[ŉƕƞɐ-ʯΐϒЀ-ԯℋℐℒℛℬℰℱℳ⅓-⅞↜↝⇅⇵∟∯∰∱∻∾≆≋≌≙≛≸≹⊧⊨⊫⊶⊷⊹⊾⋘⋙⋨⋰⌆⌕♩♭♮♯⨏⨖𝒜-𝓏]")
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0323", "`'^~=u.\"d", strict=True)
)
_WRAPPERS = {"<fraction>": "", "<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
_LETTER_AND_MARKS = re.compile(".[\u0300-\u036f]*")


def latex_text(text: str) -> str:
    text = re.sub(r"(?<![\w)%-])-(?=\d)", "\N{MINUS SIGN}", " ".join(text.split()))
    signs = _LETTER_AND_MARKS.findall(unicodedata.normalize("NFC", text))
    escaped = "".join(_encoded(sign) or _for_unicode_engines(sign) for sign in signs)
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)


def _encoded(sign: str) -> str:
    """Empty if pdfLaTeX cannot print it."""
    single = len(sign) == 1 and not _UNSUPPORTED.match(sign)
    if single and (known := _OWN.get(sign) or _ENCODER.unicode_to_latex(sign)):
        return known
    *base, mark = list(unicodedata.normalize("NFD", sign))
    if base:
        inner = mark in _ACCENTS and _encoded(unicodedata.normalize("NFC", "".join(base)))
        return f"\\{_ACCENTS[mark]}{{{inner}}}" if inner else ""
    kind = unicodedata.decomposition(sign).partition(" ")[0]
    if kind not in _WRAPPERS:
        return ""
    parts = [_encoded(part) for part in unicodedata.normalize("NFKC", sign).replace("⁄", "/")]
    return f"{_WRAPPERS[kind]}{{{''.join(parts)}}}" if all(parts) else ""


def _for_unicode_engines(sign: str) -> str:
    """XeLaTeX and LuaLaTeX print the sign, given a font that has it. pdfLaTeX prints its code."""
    codes = "".join(f"[U+{ord(part):04X}]" for part in sign)
    itself = "".join(_encoded(part) if part.isascii() else part for part in sign)
    return rf"\ifdefined\Umathcode{{{itself}}}\else{{{codes}}}\fi{{}}"
