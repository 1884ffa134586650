"""The manual's links lead somewhere, and it lists every command and every request of the protocol."""

import re
from pathlib import Path

import pytest

from pyeye.cli import COMMANDS
from pyeye.wire import control

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.+)$", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], name


def test_pages_that_the_source_names_exist():
    sources = [*ROOT.glob("pyeye/**/*.py"), *ROOT.glob("rust/*/src/**/*.rs"), *ROOT.glob("benches/*.py")]
    named = {name for source in sources for name in re.findall(r"docs/[\w-]+\.md", source.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_command_is_listed():
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    assert [name for name in COMMANDS if f"`pyeye {name}" not in page] == []


def test_every_request_is_listed():
    page = (ROOT / "docs/protocol.md").read_text("utf-8")
    kinds = [kind for kind in vars(control).values() if isinstance(kind, type) and issubclass(kind, control.Request)]
    tags = {kind.__struct_config__.tag for kind in kinds if kind is not control.Request}
    assert "subscribe" in tags
    assert [tag for tag in tags if f"`{tag}`" not in page] == []
