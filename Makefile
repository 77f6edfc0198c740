PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test pytest lint benchmark results reference docs

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/windstore compare WST-v0 --raw --out runs/demo --overwrite

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/check_circles.py

pytest: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2

# Side by side, as the type checker uses one core.
test: $(INSTALLED)
	$(MAKE) --jobs 2 lint pytest

benchmark: $(INSTALLED)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[benchmark]"
	$(BIN)/python -m benchmarks

results: $(INSTALLED)
	$(BIN)/python -m benchmarks.results

reference: $(INSTALLED)
	$(BIN)/python -m tools.reference

docs: reference
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[docs]"
	$(BIN)/mkdocs build --strict
