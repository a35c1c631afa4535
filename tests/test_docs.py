"""The manual is true: its examples run, its links lead somewhere, and its tables are current."""

import re
import shutil
import tomllib
from pathlib import Path

import gymnasium as gym
import pytest

import crowd_gym
from baselines import manual
from baselines.tables import markdown_table, with_section

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", list(filter(examples_of, PAGES)), ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "envs", tmp_path / "envs")
    monkeypatch.chdir(tmp_path)
    known, namespace = set(gym.registry), {"__name__": "__main__"}
    try:
        for example in examples_of(page):
            exec(compile(example, name_of(page), "exec"), namespace)
    finally:
        for added in set(gym.registry) - known:
            del gym.registry[added]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere_and_no_table_is_empty(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
    assert not re.search(r"<!-- \S+ -->\s*<!-- end -->", text)


def test_reference_tables_match_the_code():
    for page, mark, text in manual.sections():
        current = page.read_text("utf-8")
        assert with_section(current, mark, text) == current, "run: python -m baselines.manual"
    assert manual.TOUR.read_text("utf-8") == manual.notebook_of(ROOT / "docs/tutorial.md")


@pytest.mark.parametrize("old", ["", "old\n"])
def test_only_the_marked_section_is_rewritten(old):
    page = "<!-- a -->\n{}<!-- end -->\ntext\n<!-- b -->\nkept\n<!-- end -->\n"
    assert with_section(page.format(old), "a", r"new \1") == page.format("new \\1\n")


@pytest.mark.parametrize(
    ("new", "expected"),
    [("", "a1 _2 b3"), ("b4", "a1 _2 b4"), ("a5", "a5 b3"), ("c6 _7 a8 _9", "a8 _9 b3 c6 _7")],
)
def test_rows_that_were_not_run_again_are_kept(new, expected):
    def table(rows, column="figure"):
        rows = [{"name": name.strip("_"), column: figure} for name, figure in rows.split()]
        return markdown_table(rows) if rows else ""

    page = "<!-- a -->\n{}\n<!-- end -->\n".format
    old = page(table("a1 _2 b3"))
    assert with_section(old, "a", table(new), keep_rows=True) == page(table(expected))
    with pytest.raises(LookupError, match="columns have changed"):
        with_section(old, "a", table("a1", "other"), keep_rows=True)


def test_the_architecture_draws_the_layers_that_are_enforced():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]
    enforced = [re.findall(r"\w+", layer) for layer in contracts["contracts"][0]["layers"]]
    drawing = (ROOT / "docs/architecture.md").read_text("utf-8").split("```")[1].splitlines()[1:]
    assert [line[:26].split() for line in drawing] == enforced


@pytest.mark.parametrize("env_id", crowd_gym.env_ids())
def test_a_page_has_tables_that_cover_the_action_the_observation_and_info(env_id):
    text, env = manual.page_of(env_id).read_text("utf-8"), gym.make(env_id)
    task = env.unwrapped.task
    for mark, attribute in (("action", "action_parts"), ("observation", "observed")):
        if f"<!-- {mark} -->" in text:
            columns, space = getattr(task, attribute), getattr(env, f"{mark}_space")
            assert columns.size * getattr(task, "members", 1) == space.shape[0]
            assert all(part.meaning for part in columns.parts)
    if "| Key | Value |" in text:
        table = text.partition("| Key | Value |")[2]
        assert [key for key in env.reset(seed=0)[1] if f"`{key}`" not in table] == []
