"""Results as Markdown for people and as JSON for scripts."""

from dataclasses import dataclass, field

Cell = str | float | None

MIB = 1 << 20


@dataclass
class Table:
    title: str
    note: str
    rows: list[dict[str, Cell]] = field(default_factory=list)

    def markdown(self) -> str:
        columns = list(dict.fromkeys(column for row in self.rows for column in row))
        lines = [columns, ["---"] + ["---:"] * (len(columns) - 1)]
        lines += [[show(row.get(column)) for column in columns] for row in self.rows]
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"## {self.title}\n\n{body}\n\n{self.note}\n"


def show(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, int) or abs(cell) >= 100:
        return f"{cell:,.0f}"
    return f"{cell:.2f}" if abs(cell) >= 1 else f"{cell:.3g}"
