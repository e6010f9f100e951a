"""Users' text in CSV, where a spreadsheet would run a cell that opens like a formula."""

import re

# Spreadsheets set to semicolons or tabs split a line there, so what follows one opens a cell too.
_FORMULA = re.compile(r"(^|[;\t])(?=[\s\"]*[=+\-@＝＋－＠])")
_GUARD = re.compile(r"(^|[;\t])'(?=[\s\"]*[=+\-@＝＋－＠])")


def as_text(cell: str) -> str:
    """``cell`` with an apostrophe before anything that would be taken for a formula."""
    return _FORMULA.sub(r"\1'", cell.replace("\r", " ").replace("\n", " "))


def from_text(cell: str) -> str:
    """Undo :func:`as_text`."""
    return _GUARD.sub(r"\1", cell)
