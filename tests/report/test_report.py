"""The report: its page in a real browser, its plots and its files."""

import os
import re
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomli_w
from helpers import trajectories, write
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import mse

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
A4_WIDTH = 718  # Pixels, within margins of 10 mm.
PLOTS = [getattr(mse.plots, name) for name in mse.plots.__all__]
AWKWARD = ["</script><img src=x onerror=alert(1)>", "=1+1", r"cost $\bad$ 5", "../up/<b>down</b>"]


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


@pytest.fixture(scope="module")
def hake(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hake")
    mse.run(replicates=60, out=folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def opened(browser):
    """Whatever a test does, the page must raise no error and ask for no other file."""
    events, pages = [], []

    def open_page(run, width=1100):
        page = browser.new_page(viewport={"width": width, "height": 900})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda item: events.append(item))
        page.on("request", lambda r: r.url.startswith(("file", "blob")) or events.append(r.url))
        page.goto((Path(run).resolve() / "report.html").as_uri())
        pages.append(page)
        return drawn(page)

    yield open_page
    for page in pages:
        page.close()
    assert events == []


def drawn(page):
    page.wait_for_function("waiting.size === 0")
    return page


def marks(page, section):
    """The markers that plotly holds, with what the page noted of each."""
    return page.locator(f"#{section} .plot").evaluate(
        "p => p.data.filter(t => t.meta).map(t => ({...t.meta, x: t.x, faces: t.marker.color}))"
    )


CUT_OFF = """() => [...document.querySelectorAll("table, th, td")].filter((item) => {
    const box = item.getBoundingClientRect();
    const isTooWide = item.scrollWidth > item.clientWidth + 1;
    return box.width && (box.left < 0 || box.right > innerWidth + 0.5 || isTooWide);
}).map((item) => item.textContent)"""


@pytest.mark.parametrize("run", ["hake", "awkward"])
def test_no_table_is_cut_off_on_a_phone_or_on_a4(opened, request, run):
    page = opened(request.getfixturevalue(run), width=390)
    page.get_by_text("Show the table").click()
    assert page.locator("table:visible").count() >= 4
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate(CUT_OFF) == []
    if run == "hake":
        assert page.locator("#first-page").bounding_box()["height"] < A4_WIDTH * 277 / 190


def test_charts_and_tables_agree_on_every_pass_and_fail(opened, hake):
    """Both are held against the trial's objectives, worked out here from performance.csv."""
    value = pd.read_csv(hake / "performance.csv").set_index(["om", "cmp", "statistic"])["value"]

    def misses(om, rule):
        own = value[om, rule]
        return {
            "recovery_year": not own["recovery_year"] <= 2019,
            "low_para": own["low_para"] < own["B2007_B2010_para"],
            "lowTAC": own["lowTAC"] < 95,
            "AAV": own["AAV"] > 0.1,
        }

    value = value.sort_index()
    page = opened(hake)
    cells = page.locator("td[data-group]").evaluate_all(
        """cells => cells.map(c => [c.dataset.group, c.dataset.rule ?? c.parentNode.dataset.rule,
                                   c.dataset.statistic, c.className, c.textContent])"""
    )
    assert {"pass", "miss"} < {cell[3] for cell in cells}
    for om, rule, statistic, verdict, text in cells:
        missed = misses(om, rule)
        if statistic:
            assert verdict == {True: "miss", False: "pass", None: ""}[missed.get(statistic)]
        else:
            letters = "".join(x for x, own in zip("ABCD", missed.values(), strict=True) if own)
            assert text == (f"✗ {letters}" if letters else "✓")

    checked = 0
    for trace in marks(page, "models"):
        statistic = re.search(r"\((\w+)\)$", trace["title"])[1]
        for i, om in enumerate(trace["rows"]):
            expected = misses(om, trace["rule"]).get(statistic, False)
            assert (trace["faces"][i] == "#ffffff") == expected
            shown, stored = trace["x"][i], value[om, trace["rule"], statistic]
            assert shown > 2031 if np.isnan(stored) else shown == pytest.approx(stored, rel=1e-6)
            if statistic == "low_para":  # The line that is drawn is this model's own.
                assert (shown < trace["limits"][0][i]) == expected
                checked += 1
    assert checked == 90


def test_the_first_page_says_what_was_run(opened, hake, awkward):
    text = opened(hake).locator("#first-page").inner_text()
    assert text.startswith("The selection of OMP-2011")
    for words in ("not the official", "low_cap on rsb", "capensis falls below its 2007 level"):
        assert words in text
    assert opened(awkward).locator("h1").inner_text() == "12 rules on rsb and rs1"


def test_names_stay_text_in_the_page_and_its_charts(opened, awkward):
    page = opened(awkward)
    assert page.locator(".decision tbody th").all_inner_texts()[:4] == AWKWARD
    for section in ("trade_off", "intervals", "overlay"):
        texts = page.locator(f"#{section} svg text").all_text_contents()
        texts = [re.sub("^[●■▲◆▼◀▶⬟] ", "", text) for text in texts]
        assert set(AWKWARD[1:]) <= set(texts)
        assert any(text.startswith("</script><img") for text in texts)
    page.locator("#trade_off").scroll_into_view_if_needed()
    page.locator("#trade_off .point").nth(3).hover(force=True)
    page.locator("#trade_off .hovertext").wait_for()
    assert f"{AWKWARD[3]}: avTAC 115.0" in page.locator("#trade_off .hovertext").text_content()
    assert page.locator("img").count() == 0


def test_the_controls_of_the_page(opened, hake):
    page = opened(hake)
    page.get_by_role("checkbox").nth(1).uncheck()
    assert "omp2007" not in {own["rule"] for own in marks(drawn(page), "intervals")}
    page.select_option("#factors [name=M]", "high")
    assert marks(drawn(page), "models")[0]["rows"] == ["rs4", "rs5", "rs8", "rs9"]
    page.select_option("#across", index=2)
    table = pd.read_csv(hake / "performance.csv").query("om == 'rsa' and cmp == 'omp2011'")
    aav = table.set_index("statistic")["value"]["AAV"]
    assert marks(drawn(page), "trade_off")[0]["x"] == [pytest.approx(aav)]

    page.locator(".decision thead th").nth(1).click()
    averages = list(
        map(float, page.locator(".decision [data-statistic=avTAC] b").all_inner_texts())
    )
    assert averages == sorted(averages) != averages[::-1]
    assert "omp2011 less omp2007, on rsa" in page.locator("#differences").inner_text()
    with page.expect_download() as download:
        page.locator("#worms").get_by_role("button", name="CSV").click()
    numbers = pd.read_csv(download.value.path())
    assert not numbers.duplicated(["panel", "y_is", "series", "x"]).any()
    medians = numbers.query("series == 'median'")
    stored = trajectories(hake)["tac"].sel(cmp="omp2011").isel(om=slice(10))
    np.testing.assert_allclose(medians["y"][:21], stored.median(["om", "replicate"]), rtol=1e-5)

    page.select_option("#group", label="rs10")
    assert "omp2011 on rs10" in drawn(page).locator("#worms").inner_text()
    ticks = page.locator(".plot").evaluate_all(
        """plots => plots.flatMap(plot => Object.entries(plot.layout)
            .filter(([key]) => key.includes("axis")).map(([, axis]) => axis.tickvals.length))"""
    )
    assert min(ticks) >= 2


def test_separate_tests_are_not_shown_pooled(opened, template):
    write(
        "operating_models/tests.toml", "[set]\npooled = false\nmembers = {base = 1, external = 1}"
    )
    table = mse.run(om="tests", cmp="constant", set={"tac": 30.0}, replicates=20, out="out")
    values = table.query("om != 'tests' and statistic == 'low_B'")["value"]
    span = f"{values.min():.3f} to {values.max():.3f}"
    assert span in table.attrs["decision"]["tests"]["data"][0]
    page = opened("out")
    assert "grid" in page.locator("table").first.get_attribute("class")
    assert span in page.locator(".decision").inner_text()
    assert "here with tac = 30" in page.locator(".rules").inner_text()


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
    check_legible(plot(awkward))


@pytest.mark.parametrize("plot", PLOTS)
def test_a_plot_is_legible_in_a_journals_column(hake, plot):
    choices = {"variables": ["avTAC", "recovery_year"]} if "intervals" in plot.__name__ else {}
    figure = plot(hake, size=3.4, caption=False, **choices)
    assert figure.get_figwidth() == 3.4
    assert not figure.texts
    check_legible(figure)


def check_legible(figure):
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
    assert min(text.get_fontsize() for text in drawn if text.get_text()) >= 7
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


def test_a_sets_biomass_is_relative_and_plots_take_choices(hake):
    stored = trajectories(hake).sel(cmp="omp2007", stock="capensis").isel(om=slice(10))
    median = (stored["ssb"] / stored["K"]).median(["om", "replicate"])
    usual = mse.plots.worms(hake, cmp="omp2007").axes
    np.testing.assert_allclose(usual[3].lines[0].get_ydata(), median)
    assert usual[2].get_ylim() == usual[3].get_ylim()

    own = Figure().subplots()
    choices = {"variables": "depletion", "stocks": "capensis", "years": (2012, 2020)}
    assert mse.plots.worms(hake, cmp="omp2007", axes=own, **choices) is own.figure
    np.testing.assert_allclose(own.lines[0].get_ydata(), median.sel(year=slice(2012, 2020)))


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"variables": "tacs"}, "unknown variable"),
        ({"years": (1900, 1950)}, "years: expected"),
        ({"size": (3.4, 1)}, "do not fit"),
        ({"size": "wide"}, "size: expected"),
        ({"axes": [Figure().subplots()]}, "one for each of 4 panels"),
    ],
)
def test_a_choice_that_cannot_be_drawn_is_refused(awkward, choices, words):
    with pytest.raises(mse.InputError, match=words):
        mse.plots.worms(awkward, **choices)


def test_kobe_chances_are_shares_of_the_stored_replicates(hake):
    own = trajectories(hake).sel(cmp="omp2011", om="rs1", stock="paradoxus")
    is_green = (own["ssb"] >= own["B_MSY"]) & (own["exploitation"] < own["exploitation_MSY"])
    line = mse.plots.kobe_chances(hake, om="rs1").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), is_green.mean("replicate"))
    assert 0 < line.get_ydata()[-1] < 1


def test_a_rule_keeps_its_colour_between_runs(template):
    def colours(*rules, **options):
        run = mse.run(cmp=rules, replicates=2, report=False, **options)
        lines = mse.plots.overlay(run).legends[0].get_lines()
        return dict(zip(rules, (line.get_color() for line in lines), strict=True))

    first = colours("zero", "constant", "follow_survey")
    assert len(set(first.values())) == 3
    assert colours("follow_survey", "zero").items() <= first.items()
    write("trials/red.toml", 'parent = "main"\nmodels = ["base"]\ncolours.zero = "#ff0000"')
    assert colours("zero", trial="red") == {"zero": "#ff0000"}


def test_rules_of_like_colours_get_unlike_markers_along_their_lines(template):
    colours = 'colours = {zero = "#ff0000", constant = "#f80500"}'
    write("trials/red.toml", f'parent = "main"\nmodels = ["base"]\n{colours}')
    run = mse.run("red", cmp=["zero", "constant"], replicates=2, report=False)
    figure = mse.plots.overlay(run)
    assert len({line.get_marker() for line in figure.legends[0].get_lines()}) == 2
    assert [len(own.get_offsets()) for own in figure.axes[0].collections] == [7, 7]


def test_the_overlay_draws_the_upper_tail_of_fishing(hake):
    own = trajectories(hake).sel(cmp="omp2011", om="rs1", stock="paradoxus")["exploitation"]
    choices = {"om": "rs1", "cmp": "omp2011", "variables": "exploitation"}
    dashed = mse.plots.overlay(hake, **choices).axes[0].lines[-1]
    np.testing.assert_allclose(dashed.get_ydata(), own.quantile(0.975, "replicate"), rtol=1e-5)


def test_a_miss_is_never_rounded_onto_its_limit():
    table = mse.run(om="rs1", cmp="constant", set={"tac": 94.97}, replicates=2, report=False)
    assert table.attrs["decision"]["rs1"]["data"][0][2].startswith("94.97 !")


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


def test_the_first_page_has_closed_years_and_counts_the_draws_that_were_used(opened):
    def closing(data):
        for name in "abc":
            data.flag(name, True)
        return 0 if data.year == 2030 else 100

    mse.run(om="rs1+posterior", cmp=closing, replicates=20, out="out", jobs=1)
    text = opened("out").locator("#first-page").inner_text()
    assert "start from 20 draws" in text
    assert "closed years, with a TAC of zero: 20 of 400 years" in text
