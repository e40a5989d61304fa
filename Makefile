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
	$(BIN)/lint-imports

perf: $(VENV)/.installed-dev
	$(BIN)/pytest tests/perf --capture=no --benchmark-columns=min,median,rounds $(ARGS)

regress: install
	@$(BIN)/aurora-bench regress $(if $(ACCEPT),--accept) $(ARGS)

leaderboard: install
	@$(BIN)/aurora-bench leaderboard $(ARGS)

SWEEP := $(BIN)/aurora-bench sweep --out $(PUBLISHED) --protocol

publish: install
	$(SWEEP) open-large baseline_mfcc asbss_kalman_mllr gabor heq
	$(SWEEP) hands-free baseline_mfcc dereverb
	$(SWEEP) open-large-sample baseline_mfcc log_mmse whisper_tiny
	$(SWEEP) open
	$(SWEEP) open --backend complex baseline_mfcc
	$(SWEEP) open --set part=absolute cepstrum_2d
	$(SWEEP) synth
	$(SWEEP) isolated baseline_mfcc
	$(BIN)/aurora-bench study claims --out $(PUBLISHED)
	$(BIN)/aurora-bench study modulation --out $(PUBLISHED)
	$(BIN)/aurora-bench study agreement $(PUBLISHED)/synth $(PUBLISHED)/open
