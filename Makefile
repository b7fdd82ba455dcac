# Each target installs what it needs into $(VENV), and again only when pyproject.toml changes.
PYTHON ?= python3
VENV ?= .venv
DATA ?= $(RKHM_DATA)
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable
# Packages are compiled as they are first used. Without that, each start takes a second longer.
unexport PYTHONDONTWRITEBYTECODE
SCHEMA_TOOLS := @grafana/schema@13.2.3 typescript@5.9.3

.PHONY: help install demo test lint paper bench accuracy

help:
	@echo "make install            install rkhm-stream into $(VENV)"
	@echo "make demo               watch a simulated plant (BROKERS=HOST:PORT to use your Kafka)"
	@echo "make test               run ruff, mypy and pytest"
	@echo "make paper DATA=DIR     reproduce the paper's experiments"
	@echo "make bench              measure speed beside the peers"
	@echo "make accuracy DATA=DIR  run the scenarios, and score the public data sets in DIR"

install: $(VENV)/.has-service

demo: $(VENV)/.has-demo
	@$(BIN)/rkhm-stream demo $(if $(BROKERS),--brokers "$(BROKERS)")

# Many tests wait for a broker, so there are more workers than CI has cores.
test: lint $(VENV)/.has-schema
	$(BIN)/python -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: $(VENV)/.has-paper
	@mkdir -p build/paper
	$(BIN)/python examples/clusters.py --figure build/paper/clusters.png
	$(BIN)/python examples/tradeoff.py --figure build/paper/tradeoff.png
ifeq ($(DATA),)
	@echo "Two more experiments need public data: make paper DATA=DIR. See docs/library.md."
else
	$(BIN)/python examples/skeletons.py "$(DATA)/sbu/val.json.gz" --figure build/paper/skeletons.png
	$(BIN)/python examples/temperatures.py "$(DATA)/pair0048/pair0048.txt" --figure build/paper/temperatures.png
endif

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.service

accuracy: $(if $(DATA),$(VENV)/.has-bench)
	$(if $(DATA),,$(error Name the folder of public data: make accuracy DATA=DIR. See docs/accuracy.md))
	$(BIN)/python -m benchmarks.scenarios
	$(BIN)/python -m benchmarks.accuracy --data "$(DATA)"

$(VENV)/.has-python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed. Name one: make PYTHON=python3.11")'
	@echo "Installing rkhm-stream into $(VENV) ..."
	@$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.has-service: pyproject.toml | $(VENV)/.has-python
	$(INSTALL) .
	@touch $@

# Where the broker has no build, the rest is installed, and the demo itself says what to do.
$(VENV)/.has-demo: pyproject.toml | $(VENV)/.has-python
	@($(INSTALL) '.[demo]' && touch $@) || (echo "Trying without the broker ..." && $(INSTALL) .)

$(VENV)/.has-test $(VENV)/.has-paper $(VENV)/.has-bench: $(VENV)/.has-%: pyproject.toml | $(VENV)/.has-python
	$(INSTALL) '.[$*]'
	@touch $@

# Grafana publishes the dashboard's schema as TypeScript. Without npm, that one test is skipped.
$(VENV)/.has-schema: Makefile | $(VENV)/.has-python
	@if command -v npm >/dev/null; then \
	    npm install --prefix $(VENV) --no-save --no-audit --no-fund --loglevel error $(SCHEMA_TOOLS) && touch $@; \
	fi
