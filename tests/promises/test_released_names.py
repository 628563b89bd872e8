"""A program that was written against a release keeps working.

A release adds files beside these tests, which never change: its signatures, and the variables and
dimensions of its default models.
"""

import ast
import importlib
import inspect
import json
from pathlib import Path

import pytest

import bgm_models as bgm
from tests.examples import FACTORIES, TABLE

HERE = Path(__file__).parent
RELEASED = [x for path in HERE.glob("signatures-*.txt") for x in path.read_text().splitlines()]
MODULES = {"bgm": "bgm_models", "custom_steps": "custom_steps"}


def signature(thing):
    """Return the parameters without their annotations; a distribution's follow its name."""
    function = getattr(thing, "dist", thing.__init__ if hasattr(thing, "competence") else thing)
    given = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    text = str(inspect.Signature([x.replace(annotation=x.empty) for x in given]))
    return text.replace("(", "(name, ", hasattr(thing, "dist")).replace("<factory>", "...")


def parameters(text):
    """Return the positional parameters and the keyword-only ones, each with its default."""
    given = ast.parse(f"def f{text}: pass").body[0].args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults
    return [
        {x.arg: default and ast.unparse(default) for x, default in zip(*pair, strict=True)}
        for pair in [(given.args, defaults), (given.kwonlyargs, given.kw_defaults)]
    ] + [given.kwarg is not None]


def accepts_all_calls(now, then):
    (positional, keywords, more), (old_positional, old_keywords, old_more) = map(
        parameters, (now, then)
    )
    both, old = positional | keywords, old_positional | old_keywords
    return (
        list(positional)[: len(old_positional)] == list(old_positional)
        and all(name in both and default in (None, both[name]) for name, default in old.items())
        and all(both[name] is not None for name in both.keys() - old.keys())
        and more >= old_more
    )


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_a_released_name_is_where_it_was_and_takes_the_same_calls(line):
    path, bracket, rest = line.partition("(")
    home, name = path.split(".")
    if home == "path":
        thing = getattr(bgm.ModePath, name)
    else:
        module = importlib.import_module(MODULES.get(home, f"bgm_models.{home}"))
        assert name in module.__all__
        thing = getattr(module, name)
    assert not bracket or accepts_all_calls(signature(thing), bracket + rest)


@pytest.mark.parametrize(
    "now", ["(b, a=1, *, c=2)", "(a, b=2, *, c=2)", "(a, b=1)", "(a, b=1, *, c=2, d)"]
)
def test_that_check_sees_a_break(now):
    assert accepts_all_calls("(a, b=1, c=2, d=3)", "(a, b=1, *, c=2)")
    assert not accepts_all_calls(now, "(a, b=1, *, c=2)")


@pytest.mark.parametrize("factory", FACTORIES)
def test_a_default_model_keeps_its_variables_and_their_dimensions(factory):
    model = FACTORIES[factory](TABLE)
    now = {name: list(model.named_vars_to_dims.get(name, ())) for name in model.named_vars}
    releases = [json.loads(path.read_text()) for path in HERE.glob("variables-*.json")]
    assert releases
    for release in releases:
        assert release.get(factory, {}).items() <= now.items()
