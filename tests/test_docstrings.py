"""The examples in the public names' docstrings print what they say."""

import doctest
import inspect
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pytest

MODULES = ("ccai", "ccai.metrics", "ccai.plots", "ccai.baselines", "ccai.experiments")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def is_ours(thing: Any) -> bool:
    return str(getattr(getattr(thing, "fget", thing), "__module__", "")).startswith("ccai")


def docstrings() -> Iterator[doctest.DocTest]:
    """That of each public name of ours, and of its public members. An example may use that name unimported."""
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            members = inspect.getmembers(thing) if isinstance(thing, type) else []
            parts = {name: thing} | {f"{name}.{key}": part for key, part in members if key[0] != "_"}
            for path, part in parts.items():
                if is_ours(part):
                    yield doctest.DocTestParser().get_doctest(
                        part.__doc__ or "", {name: thing}, f"{module.__name__}.{path}", None, 0
                    )


WITH_EXAMPLES = {test.name: test for test in docstrings() if test.examples}


def test_classes_methods_functions_and_scorers_are_found() -> None:
    names = {"CCAIClassifier", "CredalMixtureClassifier.impute", "metrics.u65", "metrics.u65_scorer"}
    assert {f"ccai.{name}" for name in names} <= WITH_EXAMPLES.keys()


def test_every_public_class_and_function_has_an_example() -> None:
    names = {f"{module.__name__}.{name}" for module in map(import_module, MODULES) for name in module.__all__}
    assert [test.name for test in docstrings() if test.name in names and not test.examples] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=FLAGS), []
    try:
        failed, _ = runner.run(WITH_EXAMPLES[name], out=report.append)
    finally:
        plt.close("all")
    assert not failed, "".join(report)
