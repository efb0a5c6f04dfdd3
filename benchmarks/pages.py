"""Put measured tables into the docs, so that each figure stands in one place."""

import re
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).resolve().parents[1] / "docs"


def figure(value: object) -> str:
    """A float to about three digits, and anything else as it is."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def publish(page: str, section: str, table: pd.DataFrame) -> None:
    """Print the table, and write it between the page's `<!-- section -->` and `<!-- end -->` marks."""
    table = table.reset_index()
    lines = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    lines += [list(map(figure, row)) for row in table.itertuples(index=False)]
    text = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    print(f"\n{section}\n{text}", flush=True)
    marks = re.compile(rf"(<!-- {re.escape(section)} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, found = marks.subn(
        lambda match: f"{match[1]}\n{text}\n\n{match[2]}", (DOCS / page).read_text("utf-8")
    )
    if found != 1:
        raise ValueError(f"{page} needs exactly one section marked {section!r}.")
    (DOCS / page).write_text(updated, "utf-8")
