"""The text of a Stock Synthesis Report.sso, as tables that are found by their headings.

Sections move, and gain columns, between minor versions. So nothing here counts lines or columns.
The format is that of the SS3 User Manual (Methot et al., NOAA), section "Output Files".
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import IO

import numpy as np

from mse._support.errors import InputError

LARGEST_REPORT_BYTES = 1_000_000_000
OLDER_HEADINGS = {"Year": "Yr", "Gender": "Sex"}
FULL_DETAIL = "in starter.ss, set the output detail to 1 (high), and run Stock Synthesis again"
# A report ends with these, where its own list of contents promises them.
LAST_SECTIONS = ("SPR/YPR_Profile", "Dynamic_Bzero")

Row = dict[str, str]


def looks_like_a_report(path: Path) -> bool:
    try:
        with _opened(path) as file:
            start = file.read(2000)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, InputError):
        return ".sso" in path.name.lower()
    return re.match(rb"\W*(SS-)?V\d\.\d\d", start) is not None or ".sso" in path.name.lower()


def _opened(path: Path) -> IO[bytes] | io.BufferedIOBase:
    with path.open("rb") as file:
        magic = file.read(6)
    if magic.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(path)
        names = [name for name in archive.namelist() if Path(name).name.lower() == "report.sso"]
        if len(names) != 1:
            raise InputError(f"{path}: expected one Report.sso in it, found {len(names)}")
        return archive.open(names[0])
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if magic.startswith(b"BZh"):
        return bz2.open(path)
    return lzma.open(path) if magic == b"\xfd7zXZ\x00" else path.open("rb")


def _text_of(path: Path) -> str:
    try:
        with _opened(path) as file:
            content = file.read(LARGEST_REPORT_BYTES + 1)
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile):
        raise InputError(
            f"{path}: the packed file is cut short or damaged; copy it again"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    if len(content) > LARGEST_REPORT_BYTES:
        raise InputError(f"{path}: larger than the limit of {LARGEST_REPORT_BYTES:,} bytes")
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if is_wide else "utf-8-sig", "replace")


class Report:
    def __init__(self, path: Path) -> None:
        self.path = path
        text = _text_of(path)
        self._lines = text.splitlines()
        self._first: dict[str, int] = {}  # The first line that starts with each word.
        for place, line in enumerate(self._lines):
            if words := line.split(None, 1):
                self._first.setdefault(words[0].lower(), place)
        self.version = self._version()
        self._check_that_it_is_whole(text)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.path}: {text}")

    def _version(self) -> str:
        found = re.search(r"V(\d\.\d\d[.\d]*[A-Za-z]?)", " ".join(self._lines[:3]))
        if not found:
            raise self.error("expected a Stock Synthesis Report.sso, which starts with its version")
        if not found[1].startswith("3.30"):
            raise self.error(
                f"this is of Stock Synthesis {found[1]}, and only version 3.30 can be imported. "
                "Convert a 3.24 model with ss_trans, run it in 3.30, and import that report"
            )
        return found[1]

    def _check_that_it_is_whole(self, text: str) -> None:
        contents = [line.lower().split() for line in self._lines[: self._first.get("definitions")]]
        promised = {words[1] for words in contents if len(words) > 1 and words[0] == "y"}
        if ["x", "dynamic_bzero"] in contents and self.has("NUMBERS_AT_AGE"):
            promised.add("dynamic_bzero")  # Before 3.30.16, the list is the same in every report.
        absent = [name for name in LAST_SECTIONS if name.lower() in promised and not self.has(name)]
        if self.has("DEFINITIONS") and not absent and text.endswith(("\n", "\r")):
            return
        raise self.error(
            f"the report is cut short, at line {len(self._lines)}. "
            "Copy it again, or run Stock Synthesis to its end"
        )

    def has(self, heading: str) -> bool:
        return heading.lower() in self._first

    def section(self, heading: str) -> Iterator[list[str]]:
        """The words of each line, from the heading to the next blank line."""
        if not self.has(heading):
            raise self.error(
                f"the report has no {heading}. It may be cut short; if not, {FULL_DETAIL}"
            )
        for line in self._lines[self._first[heading.lower()] :]:
            if not (words := line.split()):
                return
            yield words

    def table(self, heading: str, *columns: str) -> list[Row]:
        """The rows below the first line of the section that has all of `columns`."""
        lines = self.section(heading)
        for words in lines:
            header = [OLDER_HEADINGS.get(word, word) for word in words]
            if set(columns) <= set(header):
                # Some versions put the next table below, with the same header and no blank line.
                below = takewhile(words.__ne__, lines)
                rows = [dict(zip(header, cells, strict=False)) for cells in below]
                return [row for row in rows if all(column in row for column in columns)]
        raise self.error(f"{heading} has no table of {', '.join(columns)}; {FULL_DETAIL}")

    def words_after(self, label: str) -> list[str]:
        """On the first line that starts with `label`. There are none if no line does."""
        return self._lines[self._first[label.lower()]].split()[1:] if self.has(label) else []

    def setting(self, label: str) -> float:
        if not (words := self.words_after(label)):
            raise self.error(
                f"DEFINITIONS has no {label.rstrip(':')}, as in versions before 3.30.12; "
                "run the model in a later one"
            )
        return self.number(words[0], label)

    def line_starting(self, text: str) -> str:
        starts = [place for word, place in self._first.items() if word.startswith(text.lower())]
        return self._lines[min(starts)] if starts else ""

    def number(self, cell: str, where: str) -> float:
        if not np.isfinite(value := number_or_nan(cell)):
            raise self.error(
                f"expected a number for {where}, found '{cell}'. The run may have failed"
            )
        return value

    def by_age(self, row: Row, ages: range, where: str) -> np.ndarray:
        return np.array([self.number(row.get(str(age), ""), f"{where}, age {age}") for age in ages])


def number_or_nan(cell: str) -> float:
    """Stock Synthesis writes _ or NA for what does not apply."""
    try:
        return float(cell)
    except ValueError:
        return np.nan
