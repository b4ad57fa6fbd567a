"""Runs docs/hake.md, and puts what it prints and draws into that page."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/hake.md"
FOLDER = ROOT / "results/walkthrough"
BLOCK = re.compile(r"```(?P<kind>\w+)\n(?P<text>.*?)```", re.DOTALL)


def write(work: Path) -> None:
    work.mkdir()
    printed = ""

    def updated(block: re.Match[str]) -> str:
        nonlocal printed
        if block["kind"] == "text":
            lines = printed.replace(f"{work.resolve()}/", ".../").splitlines()
            return "\n".join(["```text", *(line.rstrip() for line in lines), "```"])
        is_python = block["kind"] == "python"
        words = ["-c", block["text"]] if is_python else ["-m", *shlex.split(block["text"])]
        printed = subprocess.check_output([sys.executable, *words], cwd=work, encoding="utf-8")
        return block[0]

    PAGE.write_text(BLOCK.sub(updated, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
    FOLDER.mkdir(exist_ok=True)
    for picture in work.glob("*.png"):
        shutil.copyfile(picture, FOLDER / picture.name)


def photograph(report: Path) -> None:
    """The top of the report, for the README. It needs Chromium."""
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1080, "height": 2000})
        page.goto(report.resolve().as_uri())
        box = page.locator(".decision").bounding_box()
        top = {"x": 0, "y": 0, "width": 1080, "height": box["y"] + box["height"] + 6}
        page.screenshot(path=FOLDER / "report.png", clip=top)
