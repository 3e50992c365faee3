"""Tables as Markdown and LaTeX. Whatever a label holds, it stays text."""

import re
import unicodedata

from pylatexenc.latexencode import UnicodeToLatexEncoder

from gosc_env.evaluation.tables import Table

_ROWS_ON_A_PAGE = 50
_MARKDOWN = re.compile(r"[\\`*<>|&~$#]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]")
_LIST_START = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+][- ]))")
_PACKAGES = r"% Needs \usepackage{booktabs,graphicx,longtable}"
_FOR_SIGNS = r"\usepackage[T1]{fontenc}\usepackage{amsmath,amssymb}"
_BEYOND_PLAIN_LATEX = re.compile("[^ -~±×Δ†‡]")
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


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(lambda sign: f"\\{sign[0]}", " ".join(text.split()))


def markdown_paragraph(text: str) -> str:
    """Escape a paragraph, so that it stays one even if it starts like an item of a list."""
    return _LIST_START.sub(r"\1\\", markdown_text(text))


def markdown(table: Table) -> str:
    header, *body = ([markdown_text(c) for c in line] for line in [table.header, *table.cells()])
    rule = ["---" if column.style is None else "--:" for column in table.columns]
    lines = [f"| {' | '.join(line)} |" for line in [header, rule, *body]]
    return "\n".join([*lines, "", markdown_text(table.caption), ""])


def latex(table: Table, study: str) -> str:
    """A float that shrinks to the page's width, or for many rows a table over several pages."""
    header, *body = (
        " & ".join(map(latex_text, line)) + r" \\" for line in [table.header, *table.cells()]
    )
    columns = "{@{}" + "".join("l" if c.style is None else "r" for c in table.columns) + "@{}}"
    heading = study if study.endswith((".", "?", "!")) else f"{study}."
    caption = rf"\caption{{{latex_text(f'{heading} {table.caption}')}}}"
    head = [r"\toprule", header, r"\midrule"]
    if len(body) > _ROWS_ON_A_PAGE:
        start = [r"{\tiny\setlength{\tabcolsep}{2pt}", rf"\begin{{longtable}}{columns}"]
        start += [rf"{caption} \\", *head, r"\endfirsthead", *head, r"\endhead"]
        end = [r"\end{longtable}}"]
    else:
        start = [r"\begin{table*}", r"\centering\small", caption]
        start += [r"\resizebox{\ifdim\width>\textwidth\textwidth\else\width\fi}{!}{%"]
        start += [rf"\begin{{tabular}}{columns}", *head]
        end = [r"\end{tabular}}", r"\end{table*}"]
    texts = [study, table.caption, *table.header, *(c for line in table.cells() for c in line)]
    needs = _PACKAGES + _FOR_SIGNS * any(map(_BEYOND_PLAIN_LATEX.search, texts))
    return "\n".join([needs, *start, *body, r"\bottomrule", *end, ""])


def latex_text(text: str) -> str:
    """Any text as LaTeX that compiles and prints that text."""
    text = re.sub(r"(?<![\w)%-])-(?=\d)", "\N{MINUS SIGN}", " ".join(text.split()))
    signs = _LETTER_AND_MARKS.findall(unicodedata.normalize("NFC", text))
    escaped = "".join(_encoded(sign) or _for_unicode_engines(sign) for sign in signs)
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)


def _encoded(sign: str) -> str:
    """The LaTeX for one sign, or "" if pdfLaTeX cannot print it."""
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
