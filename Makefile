PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RESTORE := $(BIN)/restore
PEERS := .venv-peers
LOWEST := .venv-lowest
TORCH ?= torch==2.14.1 torchvision==0.29.1

.PHONY: install demo torch test check-quality test-lowest lint paper results claims hybrid protocols roll stacks koehler learned tune benchmark

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.developing: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

demo: install
	$(RESTORE) bench quick --out runs/quick
	@$(RESTORE) table runs/quick

# For networks and their metrics. docs/development.md says how to get the CPU build.
torch: install
	$(BIN)/pip install --quiet $(TORCH) --editable '.[networks,metrics]'

test: $(VENV)/.developing
	$(BIN)/pytest --numprocesses 2 --dist worksteal

check-quality: $(VENV)/.developing
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m quality

# Every dependency at its declared lower bound, without PyTorch. Those have wheels for Python 3.11 and 3.12 only.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -o '"[a-z][^"]*>=[^"]*"' pyproject.toml | grep -v 'torch\|spandrel' | sed 's/"//g; s/\[.*\]//; s/>=/==/' >$(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/pins.txt --editable '.[test]'
	@touch $@

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest --numprocesses 2 --dist worksteal
	$(LOWEST)/bin/pytest -m quality tests/test_jit_cache.py

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

run-%: install
	$(RESTORE) bench $* --out runs/$*

paper: run-table1 run-table2
	for name in table1 table2; do \
	  $(RESTORE) table runs/$$name --out results/$$name.md && \
	  $(RESTORE) table runs/$$name --style plain --out results/$$name.tex && \
	  $(RESTORE) table runs/$$name --vs-paper --out results/$$name-vs-paper.md || exit 1; \
	done
	@cat results/table1.md results/table2.md

# A table says so itself if its images are not unseen; docs/data.md has what each was used for.
SEEN := on images that were in view during design
scores = $(RESTORE) table runs/$(1) $(2) --caption '$(1): PSNR/SSIM, $(SEEN)' --out results/$(1).md
paired = $(RESTORE) table runs/$(1) --baseline '$(2)' --metric psnr $(3) \
  --caption '$(1): PSNR minus that of $(2), $(SEEN)' --out results/$(or $(4),$(1)-paired).md

results: paper claims hybrid protocols stacks learned

claims: run-scenarios run-ablation
	$(RESTORE) table runs/scenarios --vs-paper --caption 'scenarios: ISNR, $(SEEN)' --out results/scenarios.md
	$(RESTORE) table runs/ablation --out results/ablation.md

hybrid: run-hybrid run-set12-levin run-hybrid-ablation
	$(call scores,hybrid,--by case)
	$(call paired,hybrid,IDD-BM3D)
	$(call scores,set12-levin,--by case)
	$(call paired,set12-levin,IDD-BM3D)
	$(call paired,hybrid-ablation,Hybrid in full,,hybrid-ablation)

protocols: run-camera run-captures run-wrong-kernel run-blind koehler roll
	$(RESTORE) table runs/blind --by dataset --methods-as rows --caption 'blind: PSNR/SSIM/error ratio/share under 2, $(SEEN)' \
	  --out results/blind.md
	$(call scores,captures,--by dataset --methods-as rows)
	$(call scores,camera,--by case)
	$(call paired,camera,Proposed,--by case)
	$(call scores,wrong-kernel,--by case)
	$(call paired,wrong-kernel,Proposed,--by case)

# A comma would end an argument of call.
PSNR_SSIM := --metric psnr,ssim
roll: run-roll
	$(call scores,roll,--by case $(PSNR_SSIM))

stacks: run-stacks
	$(call scores,stacks,--by case)

koehler: install
	$(BIN)/pip install --quiet --editable '.[opencv]'
	$(RESTORE) bench koehler --out runs/koehler
	$(RESTORE) table runs/koehler --by image --out results/koehler.md

learned: torch run-learned run-learned-levin run-learned-photos
	$(call scores,learned,--by case)
	$(call paired,learned,Hybrid)
	$(call scores,learned-levin,--by case)
	$(call paired,learned-levin,Hybrid)
	$(call scores,learned-photos,--by dataset --methods-as rows)

tune: tune-table1 tune-table2 tune-ablation tune-scenarios

tune-%: install
	$(RESTORE) bench $* --tune --out runs/$*-search
	cp runs/$*-search/tuned.csv configs/tuned/$*.csv

# The peers have an environment of their own, since bm3d is closed and non-commercial.
$(PEERS)/.installed: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --editable '.[test]' $(TORCH) --requirement benchmarks/peers.txt
	@touch $@

benchmark: $(PEERS)/.installed
	$(PEERS)/bin/python benchmarks/speed.py
	$(PEERS)/bin/python benchmarks/large.py
	$(PEERS)/bin/python benchmarks/blind.py seconds
	$(PEERS)/bin/python benchmarks/roll.py seconds
	$(PEERS)/bin/python benchmarks/stacks.py optics seconds large
	$(PEERS)/bin/python benchmarks/grid.py
	$(PEERS)/bin/python benchmarks/batch.py
	$(PEERS)/bin/python benchmarks/peers.py $(if $(SIZES),--sizes $(SIZES))
