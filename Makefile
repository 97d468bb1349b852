# `make run` and `make test` need only Python 3.11 or later: they set up .venv themselves.

PYTHON ?= python3
VENV   ?= .venv
STUDY  ?= studies/cubic_quintic.toml
BIN    := $(VENV)/bin

.PHONY: run test test-slow lint wheel docs bench studies clean

run: $(VENV)/.has-package
	$(BIN)/swfamily run "$(STUDY)" $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 $(ARGS)

test-slow: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -m slow $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/mypy

# Build the wheel, install it, and run the starter study with it outside the checkout.
wheel: $(VENV)/.has-dev
	.ci/check-wheel "$(BIN)/python"

docs: $(VENV)/.has-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/site
	@echo "Open build/site/index.html"

# To time peers too: make bench SWTOOLS=path/to/SWtools FMAS=path/to/py-fmas BASELINE=path/to/an/earlier/release
bench: $(VENV)/.has-package
	$(BIN)/python studies/benchmarks/peers.py $(if $(SWTOOLS),--swtools "$(SWTOOLS)") $(if $(FMAS),--fmas "$(FMAS)") \
		$(if $(BASELINE),--baseline "$(BASELINE)") $(ARGS)

studies: $(VENV)/.has-package
	$(BIN)/python -m studies.gallery $(ARGS)

clean:
	rm -rf .venv build dist swfamily.egg-info .mypy_cache .pytest_cache .ruff_cache .hypothesis

$(VENV)/.has-package: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "swfamily needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-test $(VENV)/.has-docs $(VENV)/.has-dev: $(VENV)/.has-%: $(VENV)/.has-package
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
