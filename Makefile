PYTHON ?= python3
BIN := .venv/bin
NEWEST := .venv/newest-torchrl
LOWEST := .venv-lowest
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-torchrl test-lowest lint docs

run: .venv/.train  ## Train an agent and benchmark it. ARGS="--seed 1" passes flags on.
	$(BIN)/python train.py $(ARGS)

test: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal $(ARGS)

test-torchrl: .venv/.dev  ## TorchRL's tests on a newer release than BenchMARL accepts.
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --upgrade \
		--target $(NEWEST) torchrl==0.15.0 tensordict==0.15.7 hoptorch==0.1.4
	PYTHONPATH=$(NEWEST) $(BIN)/python -m pytest -q tests/*/test_torchrl*.py tests/*/*/test_torchrl.py

test-lowest:  ## The tests, on the lowest versions that pyproject.toml accepts.
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -E 's/\[[a-z]+\]>=/>=/' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' \
		| sed 's/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet -c $(LOWEST)/pins.txt --editable ".[dev]"
	$(LOWEST)/bin/python -m pip install --quiet --no-deps -c constraints.txt benchmarl
	$(LOWEST)/bin/python -m pytest -q -n 2 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.dev .venv/.docs  ## Run the tutorial, and build the site in build/site. A dead link fails.
	rm -rf build/pages && mkdir -p build/pages
	cp -r README.md CITATION.cff docs examples build/pages
	$(BIN)/jupyter nbconvert --execute --to markdown build/pages/examples/tutorial.ipynb
	$(BIN)/zensical build --clean --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each target is named after the extra that it installs. Torch goes first, at its tested version.
.venv/.train .venv/.dev .venv/.docs: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv. The first time, this takes a few minutes."
	$(INSTALL) torch==2.13.0
	$(INSTALL) --editable ".[$(subst .venv/.,,$@)]"
	$(if $(findstring dev,$@),$(INSTALL) --no-deps benchmarl)
	@touch $@
