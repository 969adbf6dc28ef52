PYTHON ?= python3
BIN := .venv/bin
FLOORS := agents optim scenarios sim

.PHONY: demo test test-newest test-minimums lint bench links

demo: .venv/.run
	$(BIN)/python run_sim.py

test: .venv/.dev
	$(BIN)/python -m pytest -n 2

# The quick tests on an ordinary install. The extras in .venv hold some libraries back, so a user gets newer ones.
test-newest test-minimums: test-%: .venv-%/.ready
	rm -rf build
	.venv-$*/bin/python -m pip install --quiet --no-deps .
	.venv-$*/bin/python -m pytest -n 2 -m quick

.venv-newest/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet ".[test]"
	touch $@

.venv-minimums/.ready: pyproject.toml .ci/minimums.py
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) .ci/minimums.py > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/constraints.txt ".[test]"
	touch $@

lint: .venv/.dev links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev .venv-peers/.ready
	$(BIN)/python benchmarks/speed.py

.venv-peers/.ready: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python links
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.run

# mypy and editors cannot follow setuptools' folder mapping, so they get the installed layout as links.
links:
	@mkdir -p .links/microcosim
	@for floor in $(FLOORS); do ln -sfn ../../$$floor .links/microcosim/$$floor; done
