"""``help`` is enough: each public name lists its parameters, and its example runs."""

import doctest
import functools
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import yt_cosmocr as cr


def public_names():
    for module in (cr, cr.losses):
        for name in module.__all__:
            if callable(getattr(module, name)):
                yield name, getattr(module, name)


def public_members():
    """Yield each method and property once, under the class that defines it."""
    classes = {
        parent
        for _, item in public_names()
        if inspect.isclass(item)
        for parent in item.__mro__
        if parent.__module__.startswith("yt_cosmocr")
    }
    for kind in sorted(classes, key=lambda kind: kind.__name__):
        for name in vars(kind):
            member = getattr(kind, name, None)
            if name[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)):
                yield f"{kind.__name__}.{name}", member


NAMES = dict(public_names())
EVERYTHING = NAMES | dict(public_members())
# Users get these from the package and never construct them, so they have no parameters to list.
RETURNED = {"Run", "Spectrum", "SkyMap", "CosmocrError", "CadenceWarning"}


def parameters(item):
    """Return the names of the parameters, but for ``*args`` and ``**keywords``."""
    if isinstance(item, property | functools.cached_property):
        return set()
    return {
        name
        for name, parameter in inspect.signature(item).parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    } - {"self", "cls"}


@pytest.mark.parametrize("name", EVERYTHING)
def test_a_public_name_describes_each_of_its_parameters(name):
    item = EVERYTHING[name]
    text = NumpyDocString(inspect.getdoc(item) or "")
    assert "".join(text["Summary"])
    if name in RETURNED:
        return
    entries = text["Parameters"] + text["Other Parameters"]
    described = {part.strip() for entry in entries if entry.desc for part in entry.name.split(",")}
    assert parameters(item) <= described


@pytest.mark.parametrize("name", sorted(set(NAMES) - RETURNED))
def test_a_function_or_settings_class_has_an_example(name):
    lines = NumpyDocString(inspect.getdoc(NAMES[name]))["Examples"]
    assert any(line.startswith(">>> ") for line in lines)


def examples():
    """Yield the names that have an example. Of those that evolve a series, one is quick."""
    for name, item in EVERYTHING.items():
        text = item.__doc__ or ""
        if ">>> " in text:
            long = "evolve(" in text and name != "evolve"
            yield pytest.param(name, marks=pytest.mark.validation if long else [])


@pytest.mark.parametrize("name", list(examples()))
def test_an_example_runs_and_leaves_no_files(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = EVERYTHING[name].__doc__
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(example, out=report.append).failed, "".join(report)
    assert not list(tmp_path.iterdir())
