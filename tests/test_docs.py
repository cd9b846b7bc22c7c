"""The examples in the README and the manual run as written, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote

import pytest

import lpbounds

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    """The code of each block, after enough blank lines that a traceback gives the page's line."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(2)) + block[2]
        for block in FENCED.finditer(text)
        if block[1] in languages
    ]


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """The headings, as GitHub spells them in links."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def commands(page):
    """The arguments of each line that runs the program."""
    script = "\n".join(blocks(page, "sh", "console")).replace("\\\n", " ")
    lines = re.findall(r"^(?:\$ )?(?:lpbounds|\./run) (?!test\b)(.*)", script, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A place like the root of the repository, which the examples may litter."""
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page):
    namespace = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, page, "exec"), namespace)


@pytest.mark.usefixtures("checkout")
@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_commands_run(command, page):
    for words in commands(page):
        status, _, err = command(*words)
        assert status == 0, f"{shlex.join(words)}: {err}"


def test_the_models_with_copies_load(tmp_path):
    sizes = []
    for text in blocks(ROOT / "docs" / "copies.md", "toml"):
        (tmp_path / "net.toml").write_text(text)
        sizes.append(len(lpbounds.load(tmp_path / "net.toml").places))
    assert sizes == [15, 102]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    without_code = re.sub(r"`[^`\n]*`", "", prose(page))
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)", without_code)
    assert [link for link in links if not leads_somewhere(page, link)] == []
