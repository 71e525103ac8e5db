"""The manual's examples, as its tests and the script that redraws its pictures run them."""

import json
import re
import shlex
from pathlib import Path

from cellfield import cli
from cellfield_dashboard.server import command as serve

ROOT = Path(__file__).resolve().parents[1]
GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))
NOTEBOOK = ROOT / "docs/guides/notebook.ipynb"


def text_of(page):
    """A page's Markdown. A notebook's code cells become blocks of Python."""
    text = page.read_text(encoding="utf-8")
    if page.suffix != ".ipynb":
        return text
    forms = {"code": "```python\n{}\n```", "markdown": "{}"}
    cells = json.loads(text)["cells"]
    return "\n\n".join(forms[cell["cell_type"]].format("".join(cell["source"])) for cell in cells)


def blocks(page, *languages):
    """The language and the content of each fenced block in one of these languages."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", text_of(page), re.S | re.M)
    return [(language, content) for language, content in found if language in languages]


def commands(block):
    """The arguments of each `cellfield` command in a block of shell."""
    lines = [shlex.split(line, comments=True) for line in block.splitlines()]
    return [words[1:] or ["serve"] for words in lines if words[:1] == ["cellfield"]]


def parser():
    return cli.build_parser([serve])


def follow(page, languages=("python", "sh")):
    """Run a page's examples in order, in the working folder, and give its variables. Nothing is served."""
    variables = {}
    for language, content in blocks(page, *languages):
        if language == "python":
            exec(compile(content, page.name, "exec"), variables)
            continue
        for arguments in commands(content):
            if arguments[0] != "serve" and cli.main(arguments) != 0:
                raise RuntimeError(f"{page.name}: cellfield {shlex.join(arguments)} failed.")
    return variables
