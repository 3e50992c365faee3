"""Tables as Markdown and LaTeX. Whatever a label holds, it stays text."""

import re

from gosc_env.studies.tables import Table

_MARKDOWN = re.compile(r"[\\`*<>|&~$#]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*`"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': "''",
        "±": r"$\pm$",
        "×": r"$\times$",
        "Δ": r"$\Delta$",
        "σ": r"$\sigma$",
        "η": r"$\eta$",
        "†": r"$^\dagger$",
        "‡": r"$^\ddagger$",
    }
)


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(lambda sign: f"\\{sign[0]}", " ".join(text.split()))


def latex_text(text: str) -> str:
    escaped = " ".join(text.split()).translate(_LATEX)
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", escaped).replace("--", "-{}-")


def markdown(table: Table) -> str:
    header, *body = ([markdown_text(c) for c in line] for line in [table.header, *table.cells()])
    rule = ["---" if column.style is None else "--:" for column in table.columns]
    lines = [f"| {' | '.join(line)} |" for line in [header, rule, *body]]
    return "\n".join([*lines, "", markdown_text(table.caption), ""])


def latex(table: Table, study: str) -> str:
    """A float for a document that loads booktabs and adjustbox."""
    header, *body = (
        " & ".join(map(latex_text, line)) + r" \\" for line in [table.header, *table.cells()]
    )
    alignment = "".join("l" if column.style is None else "r" for column in table.columns)
    lines = [
        r"% Needs \usepackage{booktabs,adjustbox}",
        r"\begin{table*}",
        r"\centering",
        rf"\caption{{{latex_text(f'{study}. {table.caption}')}}}",
        r"\begin{adjustbox}{max width=\textwidth, max totalheight=0.85\textheight}",
        rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
        *(r"\end{tabular}", r"\end{adjustbox}", r"\end{table*}", ""),
    ]
    return "\n".join(lines)
