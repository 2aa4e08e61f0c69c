PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test verdicts lint bench docs pins

demo: $(VENV)/installed
	$(BIN)/emsplan demo demo

test: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist loadgroup --no-loadscope-reorder

# Both methods against enumeration, on 500 tiny instances of each model.
verdicts: $(VENV)/installed
	EMSPLAN_INSTANCES=500 $(BIN)/pytest -n 2 tests/models -k enumeration

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench ONLY="travel startup"` runs some of them.
bench: $(VENV)/installed
	$(BIN)/pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/run_all.py $(ONLY)

docs: $(VENV)/installed
	$(BIN)/python docs/generate.py

# Names and versions only, for every supported Python. Needs uv.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
pins:
	$(COMPILE) --extra dev -o requirements.txt
	$(COMPILE) --extra bench -c requirements.txt | grep -vxFf requirements.txt > benchmarks/requirements.txt

$(VENV)/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit("emsplan needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	@echo "Installing the pinned packages. The first time, this takes a few minutes."
	$(BIN)/pip install --quiet --no-deps -r requirements.txt
	$(BIN)/pip install --quiet --no-deps -e .
	$(BIN)/python -m compileall -q data flows models tasks
	$(BIN)/python -m emsplan.models.simulation
	touch $@
