"""The examples in the public functions' docstrings run, in the order of the reference page."""

import doctest

import pytest

from support.reference_page import PAGE, page, public_functions


def test_the_reference_page_is_made_from_the_docstrings():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python tests/support/reference_page.py"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_public_function_has_an_example_that_gives_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, names = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE), {}
    for name, function in public_functions().items():
        test = doctest.DocTestParser().get_doctest(function.__doc__, names, name, None, None)
        assert test.examples, name
        runner.run(test, clear_globs=False)
        names = test.globs
    assert not runner.failures
