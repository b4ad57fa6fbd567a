"""A definition as TOML that a person would write: a section for each part, and short lines."""

import json
import re
from typing import Any

# Those whose members each get a section of their own.
LISTS_OF_PARTS = ("stocks", "curves", "fleets", "indices", "ages")
LONGEST_INLINE = 100


def toml_text(content: dict[str, Any], remarks: dict[str, str]) -> str:
    """`remarks` are comments, by the last part of a key or by a section's first."""
    plain = {key: value for key, value in content.items() if not isinstance(value, dict)}
    sections = ["\n".join(_lines(plain, remarks))]
    for key, table in content.items():
        if key in plain or not table:
            continue
        parts = {key: table}
        if key in LISTS_OF_PARTS:
            parts = {f"{key}.{_key(name)}": own for name, own in table.items()}
        for heading, own in parts.items():
            lines = [_with_remark(f"[{heading}]", remarks.get(f"[{key}]")), *_lines(own, remarks)]
            sections.append("\n".join(lines))
    return "\n\n".join(sections) + "\n"


def _lines(table: dict[str, Any], remarks: dict[str, str], above: str = "") -> list[str]:
    lines = []
    for key, value in table.items():
        line = f"{above}{_key(key)} = {_value(value)}"
        if isinstance(value, dict) and _is_better_dotted(value, line):
            lines += _lines(value, remarks, f"{above}{_key(key)}.")
        elif len(line) > LONGEST_INLINE and isinstance(value, list) and "{" in line:
            lines += [f"{above}{_key(key)} = [", *(f"    {_value(own)}," for own in value), "]"]
        else:
            lines.append(_with_remark(line, remarks.get(key)))
    return lines


def _is_better_dotted(table: dict[str, Any], inline: str) -> bool:
    is_nested = all(isinstance(value, dict) for value in table.values())
    if not is_nested and (any(key.isdigit() for key in table) or "start" in table):
        return False
    return len(table) <= 1 or is_nested or len(inline) > LONGEST_INLINE


def _with_remark(line: str, remark: str | None) -> str:
    return f"{line}  # {remark}" if remark else line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
