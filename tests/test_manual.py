"""Run the examples, the notebook and the Python blocks of the manual as a reader would."""

import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^(?P<skip><!-- not run -->\s*)?^```(?:python|py)\n(?P<code>.*?)^```", re.MULTILINE | re.DOTALL
)


def runnable_blocks(text):
    """Return each block to run, after blank lines that keep its line numbers those of the page."""
    return [
        "\n" * text.count("\n", 0, block.start("code")) + block["code"]
        for block in BLOCK.finditer(text)
        if not block["skip"]
    ]


def run_in_order(blocks, path):
    namespace = {"__name__": "__main__"}
    for block in blocks:
        exec(compile(block, str(path), "exec"), namespace)
    return namespace


def relative(path):
    return str(path.relative_to(ROOT))


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return tmp_path


def test_blocks_are_found_and_only_the_marked_one_is_skipped():
    page = (
        "```python\na\n```\n<!-- not run -->\n```python\nb\n```\n```sh\nc\n```\n```python\nd\n```"
    )
    assert runnable_blocks(page) == ["\na\n", "\n" * 11 + "d\n"]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable_blocks(page.read_text("utf-8"))], ids=relative
)
def test_the_code_of_a_page_runs(page, readers_folder):
    run_in_order(runnable_blocks(page.read_text("utf-8")), page)


@pytest.mark.parametrize("page", PAGES, ids=relative)
def test_the_links_of_a_page_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=relative)
def test_an_example_runs_and_prints(script, readers_folder, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [script.name])
    runpy.run_path(relative(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("notebook", sorted((ROOT / "examples").glob("*.ipynb")), ids=relative)
def test_the_code_of_a_notebook_runs(notebook, readers_folder, monkeypatch):
    monkeypatch.chdir("examples")
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert run_in_order(code, notebook)["table"].best().status in ("optimal", "feasible")
