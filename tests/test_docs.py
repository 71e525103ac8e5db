"""The manual's examples run, what it says of them holds, and it names what exists."""

import re
from functools import cache

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot

import cellfield
from manual import NOTEBOOK, ROOT, blocks, commands, follow, parser, text_of

DOCS = ROOT / "docs"
REFERENCE = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
PAGES = [*REFERENCE, *sorted(DOCS.glob("guides/*.md")), NOTEBOOK, ROOT / "sample_data/README.md"]
# The other programs whose flags the manual names on their own.
SCRIPTS = ("benchmarks/__main__.py", "sample_data/make_sample.py")
FLAG = r"(?<![\w-])--[a-z][a-z-]*"

pytestmark = pytest.mark.filterwarnings(
    "ignore::cellfield.CellfieldWarning", "ignore:FigureCanvasAgg is non-interactive"
)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


every_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Follow a page in an empty folder, check its files and any quoted output, and give its variables."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")

    def run_page(page, languages=("python", "sh")):
        variables = follow(page, languages)
        code = "\n".join(content for _, content in blocks(page, *languages))
        written = re.findall(r'\.save\("(.*?)"', code) + re.findall(r"--out (\S+)", code)
        assert [name for name in written if not (tmp_path / name).exists()] == []
        printed = "".join(capsys.readouterr())
        quoted = [line for _, block in blocks(page, "console") for line in block.splitlines()]
        assert [line for line in quoted if line not in printed] == []
        return variables

    yield run_page
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in REFERENCE if blocks(page, "python")], ids=name_of)
def test_the_python_of_the_reference_runs(page, run):
    run(page, ("python",))


@pytest.mark.slow
def test_from_a_spreadsheet_to_people(run):
    run(DOCS / "guides/spreadsheet-to-people.md")
    people, residents = pd.read_csv("people.csv", index_col="name"), pd.read_csv("census.csv")["residents"]
    assert people["estimate"].sum() == pytest.approx(residents.sum())
    assert residents.sum() == pytest.approx(500_000, rel=0.1)
    estimate, lower, upper = people.loc["Exchange", ["estimate", "lower", "upper"]]
    assert estimate / residents.sum() == pytest.approx(0.25, abs=0.03)
    assert (upper - lower) / 2 / estimate == pytest.approx(0.1, abs=0.04)
    in_python = pd.read_excel("people.xlsx", engine="calamine")["estimate"]
    assert in_python.to_numpy() == pytest.approx(people["estimate"], rel=1e-4)


@pytest.mark.slow
def test_from_a_month_to_an_event(run):
    variables = run(page := DOCS / "guides/month-to-event.md")
    found = pd.read_csv("events.csv")[["kind", "start", "end", "district"]]
    assert "---|\n" + "".join(f"| {' | '.join(row)} |\n" for row in found.to_numpy()) + "\n" in text_of(page)
    assert variables["spots"].query("clear == 1")["district"].tolist() == ["Stadium"]
    assert any("outage" in note for note in variables["tuesday"].notes)


@pytest.mark.slow
def test_presenting(run):
    exchange, old_town = run(DOCS / "guides/presenting.md")["card"].to_dataframe().itertuples()
    assert exchange.lower > old_town.upper


@pytest.mark.slow
def test_the_notebook(run):
    assert run(NOTEBOOK)["found"].to_dataframe().loc[0, "district"] == "Stadium"


def prose(page):
    return re.sub(r"^```.*?^```", "", text_of(page), flags=re.S | re.M)


def links(page):
    """The file and the anchor of each link or picture within the project."""
    targets = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in targets]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_to_files_and_headings(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    listed = {file for file, _ in links(ROOT / "README.md")}
    assert [page.name for page in PAGES if DOCS in page.parents and page not in listed] == []
    shown = {file for page in PAGES for file, _ in links(page)}
    assert [picture.name for picture in DOCS.glob("pictures/*.png") if picture not in shown] == []


@cache
def flags_by_command():
    subparsers = next(action.choices for action in parser()._actions if action.choices)
    return {name: set(command._option_string_actions) for name, command in subparsers.items()}


@every_page
def test_commands_parse_and_can_be_pasted_into_any_shell(page):
    for _, block in blocks(page, "sh"):
        assert not re.search(r"'|\\$", block, re.M), "cmd knows no single quotes, nor PowerShell a final \\"
        for arguments in commands(block):
            parser().parse_args(arguments)


@every_page
def test_the_flags_that_are_named_exist(page):
    known = set().union(*flags_by_command().values(), ["--version"])
    known |= {flag for script in SCRIPTS for flag in re.findall(FLAG, text_of(ROOT / script))}
    named = set(re.findall(FLAG, " ".join(re.findall(r"`([^`]+)`", prose(page)))))
    assert named - known == set()


def test_every_public_name_command_and_flag_is_documented():
    library, listing = text_of(DOCS / "library.md"), text_of(DOCS / "commands.md")
    assert [name for name in dir(cellfield) if not re.search(rf"[`.]{name}`", library)] == []
    assert [name for name in flags_by_command() if f"`cellfield {name} " not in listing] == []
    named = {flag.replace("--no-", "--") for page in PAGES for flag in re.findall(FLAG, text_of(page))}
    flags = {flag.replace("--no-", "--") for each in flags_by_command().values() for flag in each}
    assert flags - named == {"-h"}


def test_the_readme_gives_the_test_command_of_ci():
    command = next(block for _, block in blocks(ROOT / "README.md", "sh") if "pytest" in block)
    assert command.strip() in text_of(ROOT / ".ci/run")
