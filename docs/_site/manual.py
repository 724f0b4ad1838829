"""A Sphinx extension: the site's menu, the examples' pages and the API reference."""

import ast
import inspect
import re
from importlib import import_module

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode

PACKAGES = ["grroor.data", "grroor.selectors", "grroor.evaluation", "grroor.selection", "grroor"]
_IMPORTS = "The examples leave out the imports of ``np``, ``Path`` and the names in this reference."
_ROW_LINK = re.compile(r"^\| \[([^\]]+)\]\(([^)#]+)\.\w+\)", re.MULTILINE)


def with_menu(index: str) -> str:
    """Add a menu section for each heading of the index, of the pages that its table lists."""
    for section in index.split("\n## ")[1:]:
        entries = "".join(f"{title} <{page}>\n" for title, page in _ROW_LINK.findall(section))
        if entries:
            caption = section.splitlines()[0]
            index += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    return index


def example_page(name: str, script: str) -> str:
    """Return a script as Markdown: its docstring as the title and text, and then its code."""
    tree = ast.parse(script)
    title, text = ast.get_docstring(tree).split("\n", 1)
    code = "\n".join(script.splitlines()[tree.body[0].end_lineno :]).strip()
    block = f"```{{code-block}} python\n:caption: {name}.py\n\n{code}\n```"
    return f"# {title.rstrip('.')}\n{text}\n\n{block}\n"


def prepare_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] = with_menu(source[0])
    elif name.startswith("examples/"):
        source[0] = example_page(name, source[0])


class Exports(SphinxDirective):
    """List a package's classes and functions, and describe those that belong to no subpackage."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        package = import_module(self.arguments[0])
        listed, described = [], []
        for name in sorted(package.__all__, key=lambda name: (name[0].islower(), name.lower())):
            if not callable(member := getattr(package, name)):
                continue  # Each page describes its own constants.
            home = next(each for each in PACKAGES if name in import_module(each).__all__)
            listed.append(f"   ~{home}.{name}")
            if home == package.__name__ and inspect.isclass(member):
                described.append(f".. autoclass:: {name}\n   :members:\n")
            elif home == package.__name__:
                described.append(f".. autofunction:: {name}\n")
        summary = [".. currentmodule:: None", "", ".. autosummary::", "   :signatures: none", ""]
        module = ["", f".. module:: {package.__name__}", "", _IMPORTS, ""]
        return self.parse_text_to_nodes("\n".join([*summary, *listed, *module, *described]))


def prepare_docstring(app: Sphinx, what, name, member, options, lines: list[str]) -> None:
    """Make docs/PAGE.md a link, and keep the ``n_iter_`` of a shape from being read as one."""
    for at, line in enumerate(lines):
        if " of shape (" in line:
            line = re.sub(r"_(?=[,)])", r"\\_", line)
        lines[at] = re.sub(r"\bdocs/(\w+)\.md\b", r":doc:`/docs/\1`", line)


def link_name(app: Sphinx, env, node, text) -> nodes.Node | None:
    """Find a name that a docstring gives without its package, or under another."""
    if node["refdomain"] != "py":
        return None
    name, objects = node["reftarget"].split(".")[-1], env.domains["py"].objects
    for package in PACKAGES:
        if found := objects.get(f"{package}.{name}"):
            return make_refnode(app.builder, node["refdoc"], found.docname, found.node_id, text)
    logging.getLogger(__name__).warning("no public name %s", node["reftarget"], location=node)
    return None


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("exports", Exports)
    app.connect("source-read", prepare_page)
    app.connect("autodoc-process-docstring", prepare_docstring)
    app.connect("missing-reference", link_name)
    return {"parallel_read_safe": True}
