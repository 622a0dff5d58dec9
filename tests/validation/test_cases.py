import importlib
import pkgutil

import pytest

from validation import cases


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(cases.__path__)])
def test_every_check_passes(name):
    checks = list(importlib.import_module(f"validation.cases.{name}").checks(quick=True))
    assert checks
    assert [check for check in checks if not check.passed] == []
