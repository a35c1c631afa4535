"""Hooks for MkDocs, which turn pages that are written for the repository into a site.

They add the API reference, bring in the files outside `docs/` that pages link to, and set formulas
as MathML, which browsers show without scripts or a network.
"""

import html
import importlib
import inspect
import pkgutil
import posixpath
import re
import sys
from pathlib import Path
from typing import Any

import griffe
from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
# MkDocs loads this file by its path, and `baselines` is not installed.
sys.path.insert(0, str(ROOT))
from baselines.public import PUBLIC_MODULES, public_members, public_things  # noqa: E402

_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_CONTRIBUTING = "contributing.md"


class RuntimeDocstrings(griffe.Extension):  # type: ignore[misc]
    """Shows what `help` shows for a class, since some add their fields when they are defined."""

    def on_class_instance(self, *, cls: Any, **_: Any) -> None:
        if cls.docstring and cls.path.startswith("crowd_gym.") and cls.parent.is_module:
            cls.docstring.value = inspect.getdoc(pkgutil.resolve_name(cls.path))


def on_config(config: Any) -> None:
    """Add the reference's pages to the last section of the navigation."""
    last_section = config.nav[-1]["Reference"][-1]["Python API"]
    last_section += [{module: f"api/{module}.md"} for module in PUBLIC_MODULES]


def on_files(files: Any, config: Any) -> None:
    """Add the pages that are not in `docs/`."""
    pages = {f"api/{module}.md": _reference(module) for module in PUBLIC_MODULES}
    pages[_CONTRIBUTING] = _LINK.sub(r"../\g<0>", (ROOT / "CONTRIBUTING.md").read_text("utf-8"))
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    targets = {
        _in_repository(page.src_uri, link)
        for page in files.documentation_pages()
        for link in _LINK.findall(page.content_string)
    }
    for path in targets:
        if (name := _in_site(path)).startswith("repository/"):
            files.append(File.generated(config, name, abs_src_path=str(ROOT / path)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links at the site's copies, and link each name in the API's index to its entry."""
    source = page.file.src_uri

    def relink(link: re.Match[str]) -> str:
        target = _in_site(_in_repository(source, link[0]))
        return posixpath.relpath(target, posixpath.dirname(source) or ".")

    # Python-Markdown needs a blank line between a generated section's mark and its table.
    markdown = re.sub(r"^<!-- \S+ -->$", "", _LINK.sub(relink, markdown), flags=re.MULTILINE)
    return "\n## ".join(map(_linked, markdown.split("\n## "))) if source == "api.md" else markdown


def on_page_content(content: str, **_: Any) -> str:
    """Set the formulas. One with a command that the converter doesn't know fails the build."""

    def as_mathml(found: re.Match[str]) -> str:
        formula = convert(
            html.unescape(found[2]), display="block" if found[1] == "div" else "inline"
        ).replace("\\_", "_")
        if "\\" in formula:
            raise PluginError(f"Part of this formula would show as its source: {found[2]}")
        return f'<{found[1]} class="arithmatex">{formula}</{found[1]}>'

    return _FORMULA.sub(as_mathml, content)


def _in_repository(page: str, link: str) -> str:
    return posixpath.normpath(posixpath.join("docs", posixpath.dirname(page), link))


def _in_site(path: str) -> str:
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    # As plain text, a source file opens in the browser.
    suffix = "" if path.endswith((".png", ".webp", ".gif", ".ipynb")) else ".txt"
    return _CONTRIBUTING if path == "CONTRIBUTING.md" else f"repository/{path}{suffix}"


def _home_of(thing: Any) -> str:
    return f"{thing.__module__}.{thing.__qualname__}"


def _linked(section: str) -> str:
    module = section.partition("\n")[0].strip("`")
    for name, thing in public_things(module).items() if module in PUBLIC_MODULES else ():
        section = section.replace(f"\n- `{name}`", f"\n- [`{name}`][{_home_of(thing)}]")
    return section


def _reference(module: str) -> str:
    entries = [f"# `{module}`", inspect.getdoc(importlib.import_module(module)) or ""]
    for thing in public_things(module).values():
        members = [*public_members(thing), *_fields_of(thing)] if inspect.isclass(thing) else []
        options = f"{{members: {members or False}, inherited_members: {members or False}}}"
        entries.append(f"::: {_home_of(thing)}\n    options: {options}")
    return "\n\n".join(entries)


def _fields_of(owner: type) -> list[str]:
    """The attributes that have a docstring of their own, unless the class lists them already."""
    if "Attributes:" in (owner.__doc__ or ""):
        return []
    names = (name for each in owner.__mro__ for name in inspect.get_annotations(each))
    return [name for name in dict.fromkeys(names) if not name.startswith("_")]
