# Each target makes its own virtual environment under $(ENVS).
PYTHON ?= python3
ENVS ?= .venv

.PHONY: demo test lint validation bench

demo: $(ENVS)/demo/installed
	test -e demo/case.toml || $(ENVS)/demo/bin/psdextreme example demo
	$(ENVS)/demo/bin/psdextreme run demo/case.toml

test: $(ENVS)/dev/installed
	$(ENVS)/dev/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(ENVS)/dev/installed
	$(ENVS)/dev/bin/ruff check .
	$(ENVS)/dev/bin/ruff format --check .
	$(ENVS)/dev/bin/mypy
	$(ENVS)/dev/bin/lint-imports

validation: $(ENVS)/dev/installed
	$(ENVS)/dev/bin/python -m validation $(ARGS)

bench: $(ENVS)/bench/installed
	$(ENVS)/bench/bin/python -m benchmarks $(ARGS)

$(ENVS)/%/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable '.$(if $(filter demo,$*),,[$*])'
	touch $@
