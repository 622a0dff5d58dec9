"""Every kind of page in headless Chromium."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest

from psdextreme.errors import collect_warnings
from psdextreme.report import write_report
from psdextreme.study import run_case, validate_case
from validation import page as library_page
from validation.check import Check

HOSTILE = "</script><script>window.broken=1</script><img src=x.png onerror=window.broken=1>$^$力"
CASE = f"""
title = {json.dumps(HOSTILE)}
[[condition]]
name = {json.dumps(HOSTILE)}
duration = 3.0
psd.breakpoints = [[5, 0.1], [15, 0.1]]
psd.names = [{json.dumps(HOSTILE)}]
psd.units = "<b>N</b>"
"""


@pytest.fixture(scope="module")
def browser():
    names = os.environ.get("PSDEXTREME_TEST_BROWSER"), "chromium", "chromium-browser"
    path = next(filter(None, (name and shutil.which(name) for name in names)), None)
    if path is None:
        reason = "there is no chromium on the PATH; install it or set PSDEXTREME_TEST_BROWSER"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        running = playwright.chromium.launch(executable_path=path)
        yield running
        running.close()


@contextmanager
def opened(browser, path):
    """Yield the page, and check afterwards that it was silent, offline, whole and fits a phone."""
    page, trouble, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    yield page
    assert page.evaluate("() => [...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("() => window.broken") is None
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 380
    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    page.close()


def column(table, number):
    return table.locator(f"tbody tr:first-child td:nth-child({number})").all_text_contents()


def test_sorting_and_searching_ten_thousand_channels(browser, large, tmp_path):
    write_report(large, tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html") as page:
        table = page.locator("#limits")
        table.get_by_role("searchbox").wait_for()
        original, heading = column(table, 1), table.get_by_role("button", name="design load")
        assert len(original) == 50
        heading.click()
        rising = [float(text) for text in column(table, 4)]
        assert rising == sorted(rising)
        assert rising[0] < 0
        heading.click()
        assert column(table, 1)[:2] == ["strut 9999", "strut 9998Warning 2"]
        table.get_by_role("searchbox").fill("STRUT 777 max")
        assert column(table, 4)[:3] == ["9777.0", "8777.0", "7779.0"]
        assert "of 19999" in table.locator(".count").text_content()
        assert "steps over a resonance" in table.locator("tbody").first.text_content()
        assert "Warning" not in table.locator("tbody").last.text_content()
        table.get_by_role("searchbox").fill("")
        heading.click()
        assert column(table, 1) == original
        table.get_by_role("button", name="Show 500 more").click()
        assert len(column(table, 1)) == 550


def test_a_script_tag_shows_as_text(browser, tmp_path):
    (tmp_path / "case.toml").write_text(CASE, encoding="utf-8")
    with collect_warnings():
        results = (
            run_case(tmp_path / "case.toml"),
            validate_case(tmp_path / "case.toml", missions=50),
        )
    for result in results:
        write_report(result, tmp_path / "page.html")
        assert "<script>window" not in (tmp_path / "page.html").read_text(encoding="utf-8")
        assert "<script>" not in result._repr_html_()
        with opened(browser, tmp_path / "page.html") as page:
            table = page.locator(".live").first
            table.get_by_role("button", name="channel").click()
            assert page.title() == page.locator("h1").text_content() == HOSTILE
            assert column(table, 1)[0] == HOSTILE
            assert "<b>N</b>" in table.locator("table").text_content()
            assert page.pdf().startswith(b"%PDF")


def test_the_librarys_page_shows_failures_and_reasons_first(browser, tmp_path):
    checks = [Check("Table 1", f"row {k}", k, k, 0.1) for k in range(30)]
    checks.append(Check("Table 1", "misprint", 5.0, 6.0, 0.1, corrected=6.0, reason="A slip."))
    checks.append(Check("Table 1", "wrong", 1.0, 1.2, 0.1))
    sections = [library_page.Section("paper", "A paper", ["About it."], checks)]
    library_page.write(tmp_path / "library.html", sections, "", quick=True)
    with opened(browser, tmp_path / "library.html") as page:
        table = page.locator("#table-paper")
        assert "1 of 32 checks" in page.locator(".facts").text_content()
        assert column(table, 2)[:2] == ["wrong", "misprint"]
        assert column(table, 7)[:2] == ["FAIL", "pass"]
        assert table.locator(".note").all_text_contents() == ["Note 1: A slip."]
        assert page.locator("#figures img").count() == 6
        page.evaluate("() => dispatchEvent(new Event('beforeprint'))")
        assert len(column(table, 2)) == 32
