"""Writes the list in docs/assumptions.md from the [assumed] tables of the models."""

from pathlib import Path

from mse._study.definitions.catalogue import Catalogue
from mse._study.folders import Study

ROOT = Path(__file__).resolve().parents[1]


def write() -> None:
    catalogue, rows = Catalogue(Study.at(ROOT)), dict[str, list[str]]()
    for name in catalogue.own_models():
        for layer in catalogue.entries[name].layers:
            for text in layer.get("assumed", {}).values():
                rows.setdefault(text, []).append(f"`{name}`")
    first = ["`rs1`", "`rs10`", "`rs11`", "`rs12`"]
    ordered = sorted(
        rows.items(), key=lambda row: first.index(row[1][0]) if row[1][0] in first else len(first)
    )
    table = "| Set in | Assumption |\n|---|---|\n" + "".join(
        f"| {', '.join(names)} | {text} |\n" for text, names in ordered
    )
    page, mark = ROOT / "docs/assumptions.md", "<!-- assumed -->\n"
    before, _, after = page.read_text(encoding="utf-8").split(mark)
    page.write_text(mark.join([before, table, after]), encoding="utf-8")
