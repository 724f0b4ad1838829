"""Each public name has what the API reference needs. pytest runs the docstrings' examples."""

import ast
import builtins
import doctest
import inspect
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from sklearn.base import BaseEstimator

from grroor import selectors

PAGES = sorted((Path(__file__).parents[1] / "docs/reference").glob("*.rst"))
PACKAGES = {
    page: import_module(re.search(r"^\.\. exports:: (\S+)", page.read_text("utf-8"), re.M)[1])
    for page in PAGES
}
PUBLIC = {
    name: member
    for package in PACKAGES.values()
    for name in package.__all__
    if callable(member := getattr(package, name))
}
# Ours, or too plain to have been published.
UNPUBLISHED = {"ForestImportances", "ForwardLS", "MLkNNRefiner", "RandomRanking", "RankingSelector"}


def sections(member):
    return NumpyDocString(inspect.cleandoc(member.__doc__))


def names_in(section):
    return {name.strip(" *\\") for entry in section for name in entry.name.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    member = PUBLIC[name]
    doc = sections(member)
    assert doc["Summary"]
    assert ">>>" in "".join(doc["Examples"])
    if inspect.isfunction(member):
        signature = inspect.signature(member)
        assert names_in(doc["Parameters"] + doc["Other Parameters"]) == set(signature.parameters)
        assert doc["Returns"] or doc["Yields"] or signature.return_annotation in (None, "None")
    elif issubclass(member, BaseEstimator):
        documented = names_in(doc["Parameters"] + doc["Other Parameters"])
        assert documented == set(inspect.signature(member).parameters)
        assert doc["Attributes"]
    elif is_dataclass(member):
        shown = {field.name for field in fields(member) if field.repr}
        assert shown <= names_in(doc["Attributes"])
    elif not issubclass(member, Exception):
        assert set(member._fields) <= names_in(doc["Attributes"])


@pytest.mark.parametrize("name", PUBLIC)
def test_an_example_needs_only_the_imports_that_the_reference_states(name):
    """doctest gives it all its module's names, which a reader does not have."""
    examples = doctest.DocTestParser().get_examples(PUBLIC[name].__doc__)
    used, given = set(), {"np", "Path", *PUBLIC, *dir(builtins)}
    for node in ast.walk(ast.parse("".join(example.source for example in examples))):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else given).add(node.id)
        elif isinstance(node, ast.arg):
            given.add(node.arg)
        elif isinstance(node, ast.alias | ast.ClassDef | ast.ExceptHandler):
            given.add(getattr(node, "asname", None) or node.name)
    assert not used - given


def test_a_published_method_is_cited():
    methods = {name for name in selectors.__all__ if inspect.isclass(PUBLIC[name])} - UNPUBLISHED
    assert {name for name in methods if sections(PUBLIC[name])["References"]} == methods


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_describes_its_constants(page):
    package, text = PACKAGES[page], page.read_text("utf-8")
    constants = {name: getattr(package, name) for name in package.__all__ if name not in PUBLIC}
    assert set(re.findall(r"^\.\. data:: (\w+)", text, re.M)) == set(constants)
    doctest.DebugRunner().run(
        doctest.DocTestParser().get_doctest(text, constants, page.name, "", 0)
    )
