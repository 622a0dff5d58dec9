"""Every `python` block of the manual runs, and every `pycon` block prints what it shows."""

import doctest
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text_of(page))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, request):
    text = text_of(page)
    monkeypatch.chdir(tmp_path)
    if "PSDEXTREME_TEST_DATA" in "".join(code for _, code in BLOCK.findall(text)):
        monkeypatch.setenv("PSDEXTREME_TEST_DATA", str(request.getfixturevalue("data")))
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    namespace = {"__name__": "example"}
    for block in BLOCK.finditer(text):
        kind, code = block.groups()
        line = text.count("\n", 0, block.start(2))
        if kind == "python":
            exec(compile("\n" * line + code, str(page), "exec"), namespace)
            continue
        session = doctest.DocTestParser().get_doctest(code, namespace, page.name, str(page), line)
        assert not runner.run(session, clear_globs=False).failed
        namespace = session.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", BLOCK.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []
