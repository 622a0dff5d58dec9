"""Every public name, argument and flag is listed, documented and kept."""

import inspect
import re
from pathlib import Path

import click
import pytest

import psdextreme
from docs import make_api
from psdextreme.cli.main import main

LISTED = Path(__file__).with_name("public_api.txt")


def callables():
    """The name and the object of everything public."""
    for folder in make_api.FOLDERS:
        for name, thing in make_api.public(folder):
            yield f"{folder}.{name}", thing
            if inspect.isclass(thing):
                for key, member in make_api.members(thing):
                    yield f"{folder}.{name}.{key}", member


def arguments(thing):
    if inspect.isclass(thing) and (issubclass(thing, Exception) or make_api.is_result(thing)):
        return []
    found = inspect.signature(thing).parameters.values() if callable(thing) else []
    return [parameter for parameter in found if parameter.name != "self"]


def promises():
    """One line for each, so that adding an option changes no line."""
    yield from (name for name in psdextreme.__all__ if name not in make_api.FOLDERS)
    for name, thing in callables():
        yield name
        for position, p in enumerate(arguments(thing)):
            place = f"{position}: " if p.kind is p.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({place}{p.replace(annotation=p.empty)})"
    context = click.Context(main)
    for command in main.list_commands(context):
        for parameter in main.get_command(context, command).params:
            yield from (f"psdextreme {command} {flag}" for flag in parameter.opts)


def test_the_public_names_are_those_listed():
    listed, found = set(LISTED.read_text(encoding="utf-8").splitlines()), set(promises())
    assert sorted(listed - found) == [], "these promises are broken"
    assert sorted(found - listed) == [], f"add these to {LISTED.name} if they are meant to last"


def test_every_argument_is_documented():
    missing = [
        f"{name}({parameter.name})"
        for name, thing in callables()
        for parameter in arguments(thing)
        if not re.search(rf"\b{parameter.name}\b", inspect.getdoc(thing) or "")
    ]
    assert missing == []


def test_the_reference_page_is_current():
    assert make_api.PAGE.read_text(encoding="utf-8") == make_api.page(), "run docs/make_api.py"


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError):
        psdextreme.limit_loads  # noqa: B018
