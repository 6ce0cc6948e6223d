PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RESTORE := $(BIN)/restore
PEERS := .venv-peers
LOWEST := .venv-lowest

.PHONY: install demo test test-lowest lint paper results protocols tune benchmark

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

test: $(VENV)/.developing
	$(BIN)/pytest --numprocesses 2 --dist worksteal

# Every dependency at its declared lower bound. Those have wheels for Python 3.11 and 3.12 only.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -o '"[a-z][^"]*>=[^"]*"' pyproject.toml | sed 's/"//g; s/\[.*\]//; s/>=/==/' >$(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/pins.txt --editable '.[test]'
	@touch $@

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest --numprocesses 2 --dist worksteal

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

results: paper run-scenarios run-ablation run-hybrid run-set12-levin run-hybrid-ablation protocols
	$(RESTORE) table runs/scenarios --vs-paper --out results/scenarios.md
	$(RESTORE) table runs/ablation --out results/ablation.md
	$(RESTORE) table runs/hybrid --by case --out results/hybrid.md
	$(RESTORE) table runs/hybrid --baseline idd-bm3d --out results/hybrid-paired.md
	$(RESTORE) table runs/set12-levin --by case --out results/set12-levin.md
	$(RESTORE) table runs/set12-levin --baseline idd-bm3d --out results/set12-levin-paired.md
	$(RESTORE) table runs/hybrid-ablation --baseline 'Hybrid in full' --out results/hybrid-ablation.md

protocols: run-camera run-captures run-wrong-kernel run-blind
	$(RESTORE) table runs/blind --by dataset --methods-as rows --out results/blind.md
	$(RESTORE) table runs/camera --by case --out results/camera.md
	$(RESTORE) table runs/captures --by dataset --methods-as rows --out results/captures.md
	$(RESTORE) table runs/wrong-kernel --by case --out results/wrong-kernel.md
	for name in camera wrong-kernel; do \
	  $(RESTORE) table runs/$$name --baseline proposed --by case --out results/$$name-paired.md || exit 1; \
	done

tune: tune-table1 tune-table2 tune-ablation tune-scenarios

tune-%: install
	$(RESTORE) bench $* --tune --out runs/$*-search
	cp runs/$*-search/tuned.csv configs/tuned/$*.csv

# The peers have an environment of their own, since bm3d is closed and non-commercial.
$(PEERS)/.installed: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --editable . --requirement benchmarks/peers.txt
	@touch $@

benchmark: $(PEERS)/.installed
	$(PEERS)/bin/python benchmarks/speed.py
	$(PEERS)/bin/python benchmarks/large.py
	$(PEERS)/bin/python benchmarks/blind.py seconds
	$(PEERS)/bin/python benchmarks/grid.py
	$(PEERS)/bin/python benchmarks/peers.py $(if $(SIZES),--sizes $(SIZES))
