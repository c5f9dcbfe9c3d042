"""Every public name has a complete NumPy-style docstring, and every example runs."""

import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import validate

import turbfilter

PACKAGE = Path(turbfilter.__file__).parent
# The summary may follow the quotes at once, and neither more text nor See Also is required.
WAIVED = {"GL01", "ES01", "SA01"}
# A property needs only a summary, which may start with a noun.
WAIVED_FOR_PROPERTIES = WAIVED | {"EX01", "RT01", "SS05"}
# A dataclass's signature lists its private fields too, which are not for users.
ONLY_PRIVATE = re.compile(r"Parameters {('_\w+'(, )?)+} not documented")


def public_objects(module, prefix=""):
    """Yield the name and the definitions of each public object, the overriding one first."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value, f"{name}.")
        elif callable(value):
            yield prefix + name, [value]
        if inspect.isclass(value):
            bases = [vars(base) for base in value.__mro__ if "turbfilter" in base.__module__]
            for member in sorted({key for base in bases for key in base if key[0] != "_"}):
                definitions = [base[member] for base in bases if member in base]
                if inspect.isfunction(function_of(definitions[0])):
                    yield f"{prefix}{name}.{member}", definitions


def function_of(definition):
    """Return the function inside a property, a class method or a static method."""
    if isinstance(definition, property):
        return definition.fget
    if isinstance(definition, cached_property):
        return definition.func
    return getattr(definition, "__func__", definition)


def examples():
    """Yield each docstring that has an example. An example must import all that it uses."""
    for file in sorted(PACKAGE.rglob("*.py")):
        if ">>> " in file.read_text("utf-8"):
            parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
            module = import_module(".".join(parts).removesuffix(".__init__"))
            found = doctest.DocTestFinder().find(module, globs={})
            yield from (docstring for docstring in found if docstring.examples)


def case(name, definitions):
    """Name the case after the file too, so that `-k` can choose by name or by folder."""
    file = Path(inspect.getfile(inspect.unwrap(function_of(definitions[0]))))
    return pytest.param(definitions, id=f"{name}-{file.relative_to(PACKAGE).as_posix()}")


@pytest.mark.parametrize("definitions", [case(*each) for each in public_objects(turbfilter)])
def test_numpydoc_accepts(definitions):
    # Like help(), take the inherited docstring of a method that has none of its own.
    own, *_ = functions = list(map(function_of, definitions))
    documented = next((function for function in functions if function.__doc__), own)
    if documented is not own:
        assert [*inspect.signature(own).parameters] == [*inspect.signature(documented).parameters]
    is_property = isinstance(definitions[0], property | cached_property)
    waived = WAIVED_FOR_PROPERTIES if is_property else WAIVED
    errors = validate(get_doc_object(documented))["errors"]
    errors = [error for error in errors if not ONLY_PRIVATE.fullmatch(error[1])]
    if faults := [f"{code}: {message}" for code, message in errors if code not in waived]:
        pytest.fail("\n".join(faults), pytrace=False)


@pytest.mark.parametrize("docstring", list(examples()), ids=lambda docstring: docstring.name)
def test_the_example_runs(docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    flags, report = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    with plt.rc_context():
        outcome = runner.run(docstring, out=report.append)
    plt.close("all")
    if outcome.failed:
        pytest.fail("".join(report), pytrace=False)
