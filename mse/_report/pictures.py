"""Charts as files, drawn by whichever of two processes is free.

Only a process that draws imports Matplotlib, and the helper imports little else.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mse._report.chart import Chart, Panel
from mse._support.helper import Helper, helper


def write_pictures(charts: dict[str, Chart], folder: Path) -> None:
    """By file name. Several must differ only in their titles and layers."""
    from mse._report.drawing import write_alike, write_chart

    if len(charts) > 1:
        write_alike(charts, folder)
    else:
        ((name, chart),) = charts.items()
        write_chart(chart, folder, name)


def warm_up() -> None:
    """The first drawing also loads the fonts."""
    from mse._report.drawing import FigureCanvasAgg, draw

    FigureCanvasAgg(draw(Chart("", "A", "B", [Panel("C", [])]))).draw()


@contextmanager
def drawing_helper(jobs: int | None) -> Iterator[Helper]:
    """It starts at once, so that its imports are done by the time there is something to draw."""
    with helper(jobs) as drawer:
        drawer.prepare(warm_up)
        yield drawer
