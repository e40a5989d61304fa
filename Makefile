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
	cepstrum_2d_connected cepstrum_2d_dct cms dereverb etsi_afe gabor gabor_fbank gabor_mfcc gabor_pemo heq jrasta_plp \
	linlog_rasta log_mmse mfcc_mllr mfcc_ri modulation_ft mva plp plp_ri pncc specsub specsub_blind_eq \
	specsub_blind_eq_oracle specsub_cms specsub_cms_oracle specsub_oracle vts wiener wpe
TUNED := asbss asbss_kalman asbss_kalman_mllr asbss_mllr baseline_mfcc cepstrum_2d etsi_afe gabor gabor_fbank \
	gabor_mfcc heq log_mmse mfcc_mllr mva pncc vts
MEETINGS := blind_eq cepstrum_2d_connected cepstrum_2d_dct cms dereverb gabor_pemo jrasta_plp linlog_rasta mfcc_ri \
	modulation_ft plp plp_ri specsub specsub_blind_eq specsub_cms wiener wpe
DICTATION := asbss_kalman_mllr baseline_mfcc cms etsi_afe gabor_fbank mva
TANDEM := conv_tandem robust
MATRIX := baseline_mfcc cepstrum_2d etsi_afe fbank gabor gabor_fbank log_mmse mva pncc examples/mask_enhancer.py
ASBSS := asbss asbss_kalman
ASBSS_MLLR := asbss_mllr asbss_kalman_mllr
PARAKEET := hf:nvidia/parakeet-ctc-0.6b

publish: install
	$(BIN)/pip install --quiet --editable '.[neural,onnx]'
	$(SWEEP) open-large $(HMM_SYSTEMS) conv_hybrid
	$(SWEEP) open-large --backend tuned $(TUNED) $(TANDEM)
	$(SWEEP) open-natural $(HMM_SYSTEMS) fbank conv_hybrid
	$(SWEEP) open-natural --backend tuned $(TUNED) $(TANDEM)
	$(SWEEP) open-natural --backend triphone baseline_mfcc gabor_fbank mva
	$(SWEEP) meetings $(TUNED) $(MEETINGS) $(TANDEM) fbank conv_hybrid
	$(SWEEP) meetings --backend tuned $(TUNED) $(TANDEM) fbank examples/mask_enhancer.py
	$(SWEEP) meetings --backend triphone $(MATRIX) $(ASBSS_MLLR)
	$(SWEEP) meetings --backend neural $(MATRIX) $(ASBSS)
	$(SWEEP) sentences $(DICTATION) conv_hybrid
	$(SWEEP) sentences --backend neural baseline_mfcc fbank etsi_afe
	$(SWEEP) sentences-sample conv_hybrid baseline_mfcc mva whisper_tiny wav2vec2 $(PARAKEET)
	$(SWEEP) sentences-sample --then mva,whisper_tiny,wav2vec2 log_mmse gtcrn ulunas dtln
	$(SWEEP) sentences-sample --then $(PARAKEET) gtcrn
	$(SWEEP) sentences-sample --then mva,whisper_tiny,wav2vec2,$(PARAKEET) --set remix.share=0.3 gtcrn
	$(SWEEP) open-large-sample $(MATRIX) $(ASBSS) $(ASBSS_MLLR) dereverb wpe
	$(SWEEP) open-large-sample --backend tuned $(MATRIX) $(ASBSS) $(ASBSS_MLLR)
	$(SWEEP) open-large-sample --backend triphone $(MATRIX) $(ASBSS_MLLR)
	$(SWEEP) open-large-sample --backend neural $(MATRIX) $(ASBSS)
	$(SWEEP) open-large-sample wav2vec2 whisper_tiny whisper_base
	$(SWEEP) open-large-sample --then whisper_tiny log_mmse dereverb wpe
	$(SWEEP) hands-free baseline_mfcc gabor_fbank etsi_afe mva pncc heq gabor_mfcc vts log_mmse dereverb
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
	$(BIN)/aurora-bench study agreement $(PUBLISHED)/meetings $(PUBLISHED)/open-large
