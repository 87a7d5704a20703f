PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TRACKER_INCLUDE := firmware_model/pvemu_sim/include
BUILD_INPUTS := pyproject.toml setup.py $(wildcard csrc/* firmware_model/csrc/* $(TRACKER_INCLUDE)/*)
MUTANTS := build/mutation
C_WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wmissing-prototypes -Werror

.PHONY: demo test test-slow lint mutants clean

demo: $(VENV)/.installed
	@$(BIN)/pvemu demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy firmware_model/csrc/build_ffi.py
	for file in csrc/*.c firmware_model/csrc/*.c; do \
		$(CC) -std=c99 -O2 $(C_WARNINGS) -I$(TRACKER_INCLUDE) -c $$file -o /dev/null || exit 1; \
	done

# mutmut wants the packages under src/, so it works on a copy.
mutants: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable ".[mutation]"
	mkdir -p $(MUTANTS)/src
	rm -rf $(MUTANTS)/src/* $(MUTANTS)/tests $(MUTANTS)/mutants
	cp -r host/pvemu firmware_model/pvemu_sim $(MUTANTS)/src
	cp -r tests docs hil_configs pyproject.toml $(MUTANTS)
	cd $(MUTANTS) && $(abspath $(BIN))/mutmut run --max-children 4 >mutmut.log
	cd $(MUTANTS) && $(abspath $(BIN))/python $(CURDIR)/benchmarks/mutation_score.py

clean:
	rm -rf $(VENV) build dist *.egg-info host/*.egg-info host/pvemu/model/_native.*
	rm -f firmware_model/pvemu_sim/_native.*

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.installed
