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

RUN = $(BIN)/aurora-bench run --protocol "$$BENCH_PROTOCOL" $${BENCH_DATA:+--data "$$BENCH_DATA"} $(ARGS) -- "$$BENCH_SYSTEM"

# A run that lacks an extra writes its name to a file (see extras.py). Each is installed once, and the run starts again.
bench: install
	@export AURORA_BENCH_MISSING_EXTRA="$$(mktemp)"; trap 'rm -f "$$AURORA_BENCH_MISSING_EXTRA"' EXIT; installed=; \
	until $(RUN); do \
		status=$$?; extra=$$(cat "$$AURORA_BENCH_MISSING_EXTRA"); \
		if [ -z "$$extra" ] || [ "$$extra" = "$$installed" ]; then exit $$status; fi; \
		echo "Installing the extra $$extra, and running again." >&2; \
		$(BIN)/pip install --quiet --editable ".[$$extra]" || exit $$status; \
		installed=$$extra; \
	done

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
HMM_SYSTEMS := asbss asbss_kalman asbss_kalman_mllr asbss_mllr baseline_mfcc blind_eq cepstrum_2d \
	cepstrum_2d_connected cepstrum_2d_dct cms conv_tandem dereverb etsi_afe gabor gabor_fbank gabor_mfcc gabor_pemo heq \
	jrasta_plp linlog_rasta log_mmse mfcc_mllr mfcc_ri modulation_ft mva plp plp_ri pncc robust specsub specsub_blind_eq \
	specsub_blind_eq_oracle specsub_cms specsub_cms_oracle specsub_oracle vts wiener wpe
TEN_BEST := conv_tandem robust gabor_fbank etsi_afe mva pncc heq gabor_mfcc vts log_mmse
DICTATION := baseline_mfcc cms mva asbss_kalman_mllr etsi_afe gabor_fbank linlog_rasta plp_ri mfcc_ri modulation_ft
ENHANCERS := log_mmse dereverb wpe
MASK := examples/mask_enhancer.py
MATRIX := baseline_mfcc cepstrum_2d gabor fbank mva pncc etsi_afe gabor_fbank log_mmse $(MASK)

publish: install
	$(BIN)/pip install --quiet --editable '.[neural,onnx]'
	$(SWEEP) open-large $(HMM_SYSTEMS) conv_hybrid
	$(SWEEP) open-large --backend neural baseline_mfcc
	$(SWEEP) open-natural $(HMM_SYSTEMS) conv_hybrid
	$(SWEEP) open-natural --backend standard,triphone,neural $(MATRIX)
	$(SWEEP) open-natural --backend triphone asbss_mllr asbss_kalman_mllr
	$(SWEEP) open-natural --backend neural asbss asbss_kalman
	$(SWEEP) sentences $(DICTATION) conv_hybrid wav2vec2 whisper_tiny
	$(SWEEP) sentences --backend neural baseline_mfcc fbank etsi_afe
	$(SWEEP) open-large-sample conv_tandem conv_hybrid $(ENHANCERS) wav2vec2 whisper_tiny whisper_base
	$(SWEEP) open-large-sample --then whisper_tiny $(ENHANCERS) $(MASK)
	$(SWEEP) open-large-sample --backend standard,triphone,neural $(MATRIX)
	$(SWEEP) open-large-sample --backend standard,triphone asbss_mllr asbss_kalman_mllr
	$(SWEEP) open-large-sample --backend standard,neural asbss asbss_kalman
	$(SWEEP) hands-free baseline_mfcc $(TEN_BEST) conv_hybrid dereverb
	$(SWEEP) open $(HMM_SYSTEMS)
	$(SWEEP) open --backend complex baseline_mfcc
	$(SWEEP) open --set part=absolute cepstrum_2d
	$(SWEEP) synth $(HMM_SYSTEMS)
	$(SWEEP) isolated baseline_mfcc
	$(BIN)/aurora-bench study claims --out $(PUBLISHED)
	$(BIN)/aurora-bench study modulation --out $(PUBLISHED)
	$(BIN)/aurora-bench study modulation --protocol sentences-phones-dev --filter dft --edges 0,1,2,4,8,16,25 --out $(PUBLISHED)
	$(BIN)/aurora-bench study agreement $(PUBLISHED)/synth $(PUBLISHED)/open-large
	$(BIN)/aurora-bench study agreement $(PUBLISHED)/open $(PUBLISHED)/open-large
	$(BIN)/aurora-bench study agreement $(PUBLISHED)/open-natural $(PUBLISHED)/open-large
	$(BIN)/aurora-bench study agreement $(PUBLISHED)/sentences $(PUBLISHED)/open-large
