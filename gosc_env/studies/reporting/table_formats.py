"""Tables as Markdown and LaTeX. Whatever a label holds, it stays text."""

import re

from gosc_env.evaluation.tables import Table
from gosc_env.studies.reporting.latex_text import latex_text

_ROWS_ON_A_PAGE = 50
_MARKDOWN = re.compile(r"[\\`*<>|&~$#]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]")
_LIST_START = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+][- ]))")
_PACKAGES = r"% Needs \usepackage{booktabs,graphicx,longtable}"
_FOR_SIGNS = r"\usepackage[T1]{fontenc}\usepackage{amsmath,amssymb}"
_BEYOND_PLAIN_LATEX = re.compile("[^ -~±×Δ†‡]")


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(lambda sign: f"\\{sign[0]}", " ".join(text.split()))


def markdown_paragraph(text: str) -> str:
    """One that starts like an item of a list stays a paragraph."""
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
