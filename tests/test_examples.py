"""The examples in the docstrings of the public names."""

import doctest
import sys

import pytest

import napari_scaleset as nss


@pytest.mark.parametrize("name", nss.__all__)
def test_each_public_name_has_an_example_that_runs(name, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(nss, name)
    scope = vars(sys.modules[public.__module__]) | {"viewer": model, "nss": nss}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(public, name, globs=scope):
        runner.run(example)
    assert runner.tries and not runner.failures
