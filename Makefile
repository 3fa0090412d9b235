# Every target sets up what it needs in .venv, with the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
TESTS := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow docs tutorial lint speed install

demo: .venv/ready
	$(BIN)/threshgym train --out runs/demo.npz

test: .venv/ready
	$(TESTS) -m 'not slow'

test-slow: .venv/ready
	$(TESTS) -m slow

lint: .venv/ready
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

speed: .venv/ready
	$(BIN)/pip install -q -c constraints.txt -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/speed.py

docs: .venv-docs/ready
	.venv-docs/bin/python -m sphinx --quiet --fail-on-warning --fresh-env docs site

# Runs the notebook, and stores its outputs in it.
tutorial: .venv-docs/ready
	.venv-docs/bin/python docs/run_tutorial.py docs/tutorial.ipynb

install: .venv/ready

.venv/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "threshgym needs Python 3.11 or later, but $(PYTHON) is: $$($(PYTHON) --version 2>&1)"; \
		echo "Name a newer one, as in: make $(MAKECMDGOALS) PYTHON=python3.13"; exit 1; } >&2
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt torch==2.13.0
	$(BIN)/pip install -q -c constraints.txt -e '.[train,test,lint]'
	touch $@

-include integrations.mk
