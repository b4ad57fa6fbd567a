"""Shows how far a long job has come."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

LOG_INTERVAL_SECONDS = 5.0
LONGEST_SILENCE_SECONDS = 15.0
GAUGE_SECONDS = 1.0
NEARLY_DONE = 0.99


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar with the time left on a terminal; elsewhere, a line every few seconds."""
    if not sys.stderr.isatty():
        lines, ended = _Lines(label, total), threading.Event()
        threading.Thread(target=lines.break_silences, args=(ended,), daemon=True).start()
        try:
            yield lines.advance
        finally:
            ended.set()
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn, TimeRemainingColumn

    columns = [TextColumn(label, markup=False), *Progress.get_default_columns()[1:3]]
    columns += [TimeRemainingColumn(), TextColumn("left")]
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=total)
        yield lambda amount: bar.advance(task, amount)


@dataclass(frozen=True)
class Gauge:
    """How far one task has come. It goes through a file, so that a worker can add to it too."""

    path: Path

    def add(self, share: float) -> None:
        # On a cluster there is no such folder, and the task then counts only when it has ended.
        with suppress(OSError), self.path.open("a", encoding="ascii") as file:
            file.write(f"{share}\n")

    def fill(self) -> None:
        self.add(math.inf)

    def share(self) -> float:
        try:
            *lines, _ = self.path.read_text(encoding="ascii").split("\n")
            total = sum(map(float, lines))
        except (OSError, ValueError):
            return 0.0
        return 1.0 if total == math.inf else min(total, NEARLY_DONE)


@contextmanager
def gauges(label: str, tasks: int) -> Iterator[list[Gauge]]:
    """Progress of long tasks, each of which says how far it has come."""
    with (
        TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        progress(label, tasks) as advance,
    ):
        every = [Gauge(Path(folder) / str(number)) for number in range(tasks)]
        ended = threading.Event()

        def watch() -> None:
            shown = 0.0
            while not ended.wait(GAUGE_SECONDS):
                if (done := sum(gauge.share() for gauge in every)) > shown:
                    advance(done - shown)
                    shown = done

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield every
        finally:
            ended.set()
            watcher.join()


class _Lines:
    """The pace is measured from the end of the first step, because that one also compiles."""

    def __init__(self, label: str, total: float) -> None:
        self.label = label
        self.total = total
        self.done = 0.0
        self.first_step = 0.0
        self.began = self.shown = 0.0

    def advance(self, amount: float) -> None:
        now = time.monotonic()
        self.done += amount
        if not self.first_step:
            self.first_step = amount
            self.began = self.shown = now
        elif now - self.shown > LOG_INTERVAL_SECONDS and self.first_step < self.done < self.total:
            self.shown = now
            left = (now - self.began) * (self.total - self.done) / (self.done - self.first_step)
            line = f"{self.label}: {self.done / self.total:.0%}, about {left:.0f} s left"
            print(line, file=sys.stderr, flush=True)

    def break_silences(self, ended: threading.Event) -> None:
        """A job of a few long steps has no estimate yet, but should not look dead."""
        start = time.monotonic()
        while not ended.wait(LONGEST_SILENCE_SECONDS):
            now = time.monotonic()
            if now - self.shown > LONGEST_SILENCE_SECONDS:
                line = (
                    f"{self.label}: {self.done / (self.total or 1):.0%} after {now - start:.0f} s"
                )
                print(line, file=sys.stderr, flush=True)
