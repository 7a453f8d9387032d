"""Every name in the Python API explains itself to `help`."""

import inspect
import re

import pytest

from lpa_desk import api

FUNCTIONS = [name for name in api.__all__ if not inspect.isclass(getattr(api, name))]


def docstring_of(name):
    """Return the docstring as written in the source, so that none is inherited or made up by `dataclass`."""
    thing = getattr(api, name)
    written = thing.__doc__ or ""
    return "" if written.startswith(f"{thing.__name__}(") else written


def arguments_of(name):
    thing = getattr(api, name)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    return [argument for argument in inspect.signature(thing).parameters if not argument.startswith("_")]


@pytest.mark.parametrize("name", api.__all__)
def test_the_docstring_describes_each_argument(name):
    docstring = docstring_of(name)
    assert docstring
    described = re.findall(r"^\s*\**(\w+(?:, \w+)*):", docstring, re.MULTILINE)
    assert set(arguments_of(name)) - set(", ".join(described).split(", ")) == set()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_describes_the_result(name):
    if inspect.signature(getattr(api, name)).return_annotation is not None:
        assert re.search(r"^\s*(Returns|Yields):", docstring_of(name), re.MULTILINE)
