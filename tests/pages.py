"""Run the code of some pages, each in an empty folder: ``python tests/pages.py PAGE ...``."""

import contextlib
import doctest
import re
import sys
import tempfile
from pathlib import Path


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_page(page):
    """Run a page's blocks in order, in one namespace."""
    namespace = {"__name__": "page"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, namespace, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(test, clear_globs=False).failed
            namespace = test.globs
        else:
            # CI runs the README's two shell commands.
            assert (page.name, language) == ("README.md", "sh")


if __name__ == "__main__":
    for each in (Path(name).resolve() for name in sys.argv[1:]):
        print(each.name, file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            run_page(each)
