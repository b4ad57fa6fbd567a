"""report.html: one file, which needs no network."""

from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from mse._report import page_data
from mse._report.cells import Cells
from mse._report.decision import flag_lines
from mse._report.figures import Sections
from mse._report.first_page import FirstPage
from mse._report.statistic_charts import TRADE_OFF, StatisticCharts
from mse._report.trajectory_charts import rule_styles
from mse._statistics.wording import explained
from mse._support.errors import InputError
from mse._support.files import write_text

SCRIPTS = ("charts.js", "tables.js", "report.js")


def _asset(name: str) -> str:
    return (files("mse._report") / "assets" / name).read_text(encoding="utf-8")


def _plotly_js() -> str:
    """From the package's files: importing it would take longer than writing the page."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("the report needs the package plotly; install hake-mse again")
    return (Path(spec.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")


def _breakable(text: str) -> Markup:
    """A narrow cell then breaks a name after an underscore, and not in the middle of a word."""
    return Markup("_<wbr>").join(text.split("_"))


def write_page(cells: Cells, charts: dict[str, Sections], folder: Path) -> None:
    """`charts` is by model or set."""
    results, trial = cells.performance.results, cells.performance.trial
    styles = rule_styles(results)
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["breakable"] = _breakable
    page = environment.from_string(_asset("report.html")).render(
        first=FirstPage(cells),
        results=results,
        styles=styles,
        recovery_note=cells.labels.recovery_note,
        flags=flag_lines(results),
        statistics={
            name: (cells.labels.axis(name), explained(own, trial.periods))
            for name, own in trial.statistics.items()
        },
        style=_asset("report.css"),
        plotly=_plotly_js(),
        script="\n".join(map(_asset, SCRIPTS)),
        outline=page_data.script_text(_outline(cells)),
        groups=[page_data.of_group(cells, group, charts[group]) for group in results.groups],
    )
    write_text(folder / "report.html", page)


def _outline(cells: Cells) -> dict[str, Any]:
    performance = cells.performance
    results, names = performance.results, list(cells.statistics)
    styles, groups = rule_styles(results), list(results.groups)
    judged_on = {column.statistic: column.group for column in performance.columns(groups[0])}
    return {
        "rules": [{"name": name, "style": [s.colour, s.marker]} for name, s in styles.items()],
        "statistics": [
            {
                "name": name,
                "label": cells.labels.axis(name),
                "digits": cells.digits[name],
                "isYear": own.summary == "recovery",
                "isChance": own.is_chance,
                "judgedOn": judged_on.get(name),
            }
            for name, own in cells.statistics.items()
        ],
        "headline": list(map(names.index, performance.headline_statistics)),
        "tradeOff": list(map(names.index, StatisticCharts(cells, groups[0], styles).usual_axes)),
        "tradeOffCaption": TRADE_OFF,
        "groups": [
            {
                "name": name,
                "members": list(map(groups.index, members)),
                "levels": results.models.get(name, {}).get("levels", {}),
                "isOfTests": bool(results.tests(name)),
            }
            for name, members in results.groups.items()
        ],
    }
