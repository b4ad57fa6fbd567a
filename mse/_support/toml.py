"""Reads TOML as people write it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from mse._support.errors import InputError
from mse._support.files import check_format

LARGEST_DEFINITION_BYTES = 10_000_000

_STRING_OR_COMMENT = re.compile(r"""(?s:'{3}.*?'{3}|"{3}.*?"{3})|'[^'\n]*'|"(\\.|[^"\\\n])*"|#.*""")
_ENDS_AS_A_FILE = re.compile(r'\.(csv|tsv|txt|dat|prn|xls[xm]|toml|py(:\w+)?)"$', re.IGNORECASE)
_ONLY_LETTERS_ESCAPED = re.compile(r"([^\\]|\\u[0-9A-Fa-f]{4})*")


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. One that states no `format_version` is version 1."""
    try:
        if path.stat().st_size > LARGEST_DEFINITION_BYTES:
            raise InputError(f"{path}: larger than the limit of {LARGEST_DEFINITION_BYTES:,} bytes")
        content = tomllib.loads(_with_plain_paths(path.read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: expected UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        about_escape = "hex value" in str(error) or "\\" in str(error)
        hint = "; a backslash in double quotes starts an escape, so use /" if about_escape else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    check_format(content.pop("format_version", 1), path)
    return content


def _with_plain_paths(text: str) -> str:
    r"""In "data\new.csv", TOML would read \n as a line break. In a path, it is meant as typed."""

    def doubled(match: re.Match[str]) -> str:
        path = match[0]
        if not (path[0] == '"' and _ENDS_AS_A_FILE.search(path)):
            return path
        if "/" in path or "\\\\" in path[3:] or _ONLY_LETTERS_ESCAPED.fullmatch(path):
            return path  # Its author knew about escapes.
        return path.replace("\\", "\\\\")

    return _STRING_OR_COMMENT.sub(doubled, text) if "\\" in text else text
