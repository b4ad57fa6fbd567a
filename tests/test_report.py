"""The page, the plots and the exported tables."""

import os
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomli_w
import xarray as xr
from helpers import trajectories, write
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import mse

AWKWARD = ["</script><img src=x onerror=alert(1)>", "=1+1", r"cost $\bad$ 5", "../up/down"]
CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
PLOTS = [getattr(mse.plots, name) for name in mse.plots.__all__]


def named_rules(folder, names):
    rules = [
        {"name": name, "rule": "constant", "parameters": {"tac": 100.0 + 5 * n}}
        for n, name in enumerate(names)
    ]
    return [write(folder / f"rule{n}.toml", tomli_w.dumps(rule)) for n, rule in enumerate(rules)]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Twelve rules, four of them with awkward names."""
    folder = tmp_path_factory.mktemp("awkward")
    rules = named_rules(folder, [*AWKWARD, *(f"constant catch number {n}" for n in range(8))])
    mse.run(om=["rsb", "rs1"], cmp=rules, replicates=20, out=folder / "run")
    return folder / "run"


@pytest.mark.skipif(
    CHROMIUM is None and not os.environ.get("CI"), reason="Chromium is not installed"
)
def test_page_in_chromium(awkward):
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        page, events = (
            playwright.chromium.launch(executable_path=CHROMIUM, args=quiet).new_page(),
            [],
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda item: events.append(item))
        page.on("request", lambda request: events.append(request.url))
        page.goto((awkward / "report.html").as_uri())
        table = page.locator("table:visible").first
        assert table.locator("tr[data-rule] th").all_inner_texts()[:4] == AWKWARD
        assert "on rsb" in table.inner_text()
        assert table.locator(".miss").count() > 0

        marks = page.locator("#charts path").count()
        page.get_by_role("checkbox").nth(1).uncheck()
        assert table.locator("tr[data-rule]:visible").count() == 11
        assert "=1+1" not in page.locator("#charts").inner_text()
        assert page.locator("#charts path").count() < marks

        page.select_option("#group", index=1)
        assert "on rs1" in table.inner_text()
        assert "on rsb" not in page.locator("#charts").inner_text()
        page.select_option("#first", index=3)
        assert page.locator("#differences tr").nth(1).inner_text().split() == [
            "avTAC",
            "10.00",
            "0.00",
            "yes",
        ]
        page.select_option("#group", index=2)
        assert page.locator("#not-asked").is_visible()
        assert page.locator("img").count() == 0
    assert events == [(awkward / "report.html").as_uri()]


def test_names_stay_text_in_the_spreadsheet_and_the_file_names(awkward):
    cells = [
        row[1]
        for row in openpyxl.load_workbook(awkward / "performance.xlsx")["performance"].iter_rows(
            min_row=2
        )
    ]
    assert set(AWKWARD) <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} == {"s"}
    assert set(AWKWARD) <= set(pd.read_csv(awkward / "performance.csv")["cmp"])
    assert "<img" not in (awkward / "performance.md").read_text(encoding="utf-8").replace(r"\<", "")
    pictures = list(awkward.parent.rglob("worm*.png"))
    assert len(pictures) == 24
    assert {picture.parent for picture in pictures} == {awkward / "plots"}


@pytest.mark.parametrize("plot", PLOTS)
def test_no_text_overlaps_or_is_cut_off(awkward, plot):
    figure = plot(awkward)
    canvas, drawn = FigureCanvasAgg(figure), []
    with pytest.MonkeyPatch.context() as patch:  # Only drawing tells which tick labels are in use.
        patch.setattr(Text, "draw", lambda text, renderer: drawn.append(text))
        canvas.draw()
    boxes = [
        (t.get_text(), t.get_window_extent().padded(-1))
        for t in dict.fromkeys(drawn)
        if t.get_text() and t.get_visible()
    ]
    assert len(boxes) > 10
    assert [
        text
        for text, box in boxes
        if not (figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1))
    ] == []
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []


def test_worm_plot_shows_the_stored_trajectories(awkward):
    axes = mse.plots.worms(awkward, om="rs1", cmp="=1+1").axes[2]
    stored = trajectories(awkward).sel(om="rs1", cmp="=1+1", stock="paradoxus")
    median, first_worm, *_, history, _ = (line.get_ydata() for line in axes.lines)
    np.testing.assert_allclose(median, stored["ssb"].median("replicate"))
    np.testing.assert_allclose(first_worm, stored["ssb"][0])
    np.testing.assert_allclose(history[-2:], [stored["past_ssb"][-1], median[0]])


def test_report_joins_runs_and_takes_new_statistics(template):
    for out, rule, seed in (("a", "constant", 1), ("b", "follow_survey", 1), ("c", "constant", 2)):
        mse.run(cmp=rule, replicates=50, seed=seed, out=out, report=False)
    together = mse.run(cmp=["constant", "follow_survey"], replicates=50, out="ab", report=False)
    shutil.rmtree("operating_models")  # Nothing is simulated again.
    pd.testing.assert_frame_equal(mse.report(["a", "b"], out="joined"), together)
    assert Path("joined/differences.csv").read_text() == Path("ab/differences.csv").read_text()

    write("mine.toml", """
        periods.late = [2040, 2044]
        statistics.late_tac = { of = "tac", years = "late" }
        objectives.enough = { statistic = "late_tac", at_least = 21 }
    """)  # fmt: skip
    table = mse.report(["a", "c"], trial="mine.toml", out="again").query("om == 'reference'")
    assert table[["cmp", "value"]].values.tolist() == [["constant", 20], ["constant (run 2)", 20]]
    assert pd.read_csv("again/decision.csv")["missed"].tolist() == ["enough"] * 2
    assert pd.read_csv("again/differences.csv")["paired"].tolist() == [False]
    with pytest.raises(mse.InputError, match="holds a run of its own"):
        mse.report(["a", "b"], out="a")


def test_new_run_removes_old_plots_but_not_the_users_files(template):
    mse.run(replicates=5, out="out")
    write("out/plots/mine.txt", "keep")
    mse.run(replicates=5, cmp="zero", out="out")
    assert {path.name for path in Path("out/plots").glob("worm*")} == {"worm_reference_zero.png"}
    assert Path("out/plots/mine.txt").exists()


def test_exports(template):
    mse.run(replicates=3, out="out", report=False)
    ssb, place = (
        trajectories("out")["ssb"],
        {"cmp": "constant", "om": "base", "replicate": 2, "year": 2030},
    )
    mse.export("out")
    long = pd.read_csv("out/trajectories.csv").set_index([*place, "variable"]).sort_index()
    assert len(long) == 6 * ssb.size
    assert long["value"][(*place.values(), "ssb")] == pytest.approx(
        ssb.sel(place).item(), rel=1e-12
    )
    slick = mse.export("out", to="slick")["value"]
    assert slick.dims == ("replicate", "om", "cmp", "indicator", "year")
    assert slick.sel(place | {"indicator": "SSB fish"}) == ssb.sel(place).item()
    assert xr.load_dataset("out/slick.nc")["value"].dims == slick.dims[::-1]
