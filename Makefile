PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RESTORE := $(BIN)/restore
PEERS := .venv-peers
LOWEST := .venv-lowest
TORCH ?= torch==2.14.1 torchvision==0.29.1

.PHONY: install demo torch opencv test check-quality test-lowest lint paper results claims hybrid protocols roll stacks koehler learned tune benchmark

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

opencv: install
	$(BIN)/pip install --quiet --editable '.[opencv]'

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

remake-%: install
	$(BIN)/python results/remake.py $*

remake-learned remake-learned-levin remake-learned-photos: torch
remake-koehler: opencv

# Only the tables that are out of date. The targets below it remake theirs in any case.
results: install
	@stale=$$($(BIN)/python results/remake.py) && \
	if [ -n "$$stale" ]; then $(MAKE) --no-print-directory $$(printf 'remake-%s ' $$stale); \
	else echo "Every table is current."; fi

paper: remake-table1 remake-table2
	@cat results/table1.md results/table2.md

claims: remake-scenarios remake-ablation
hybrid: remake-hybrid remake-set12-levin remake-hybrid-ablation
protocols: remake-camera remake-captures remake-wrong-kernel remake-blind koehler roll
koehler: remake-koehler
roll: remake-roll
stacks: remake-stacks
learned: remake-learned remake-learned-levin remake-learned-photos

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
