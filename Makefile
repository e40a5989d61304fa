PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# What users give reaches the shell through the environment, so that it is never read as shell words.
export BENCH_SYSTEM := $(or $(value SYSTEM),baseline_mfcc)
export BENCH_PROTOCOL := $(or $(value PROTOCOL),synth)
export BENCH_DATA := $(value DATA)
export BENCH_HTK := $(value HTK)
unexport SYSTEM PROTOCOL DATA HTK

PUBLISHED := reports/published

.PHONY: bench install test lint perf regress leaderboard publish

bench: install
	@$(BIN)/aurora-bench run --protocol "$$BENCH_PROTOCOL" $${BENCH_DATA:+--data "$$BENCH_DATA"} $(ARGS) -- "$$BENCH_SYSTEM"

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

perf: $(VENV)/.installed-dev
	$(BIN)/pytest tests/perf --capture=no --benchmark-columns=min,median,rounds $(ARGS)

regress: install
	@$(BIN)/aurora-bench regress $(if $(ACCEPT),--accept) $(ARGS)

leaderboard: install
	@$(BIN)/aurora-bench leaderboard $(ARGS)

publish: install
	$(BIN)/aurora-bench sweep --protocol open --out $(PUBLISHED)
	$(BIN)/aurora-bench sweep --protocol open --out $(PUBLISHED) --backend complex baseline_mfcc
	$(BIN)/aurora-bench sweep --protocol open --out $(PUBLISHED) --set part=absolute cepstrum_2d
	$(BIN)/aurora-bench sweep --protocol synth --out $(PUBLISHED)
	$(BIN)/aurora-bench sweep --protocol isolated --out $(PUBLISHED) baseline_mfcc gabor_ffnn sigma_pi_ffnn fuzzy_ffnn
	$(BIN)/aurora-bench sweep --protocol isolated --out $(PUBLISHED) --set method=min-max gabor_ffnn fuzzy_ffnn
	$(BIN)/aurora-bench study modulation --out $(PUBLISHED)
	$(BIN)/aurora-bench study agreement $(PUBLISHED)/synth $(PUBLISHED)/open
	$(BIN)/aurora-bench leaderboard $(PUBLISHED)
