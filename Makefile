# The first Python on PATH that is 3.11 or later, unless you say `make PYTHON=...`.
PYTHON ?= $(firstword $(foreach p,python3 python3.13 python3.12 python3.11 python,$(shell \
	$(p) -c 'import sys; sys.version_info >= (3, 11) and print("$(p)")' 2>/dev/null)))
BIN := .venv/bin
LOCK := .ci/requirements.txt
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(LOCK)
GROUP = $$($(BIN)/python -c 'import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["dependency-groups"]["$(1)"])')

.PHONY: demo test lint bench bundle lock

demo: .venv/runtime.done
	@exec $(BIN)/millwatch demo

test: .venv/dev.done
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 -ra $(ARGS)

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench.done
	$(BIN)/python -m benchmarks.daemon
	$(BIN)/python -m benchmarks.history
	$(BIN)/python -m benchmarks.opcua
	$(BIN)/python -m benchmarks.pull

bundle: .venv/runtime.done
	$(BIN)/python deploy/bundle.py $(ARGS)

lock: .venv/runtime.done
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --group dev --universal \
		--python-version 3.11 --no-annotate --no-header --quiet --output-file $(LOCK)

.venv/runtime.done: pyproject.toml $(LOCK)
	@test -n "$(PYTHON)" || { echo "millwatch needs Python 3.11 or later on PATH" >&2; exit 2; }
	@echo "Setting up .venv, which takes a minute or two the first time"
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable ".[broker,modbus,opcua,sql]"
	@touch $@

.venv/dev.done: .venv/runtime.done
	$(INSTALL) $(call GROUP,dev)
	@touch $@

.venv/bench.done: .venv/dev.done
	$(BIN)/python -m pip install --quiet $(call GROUP,bench)
	@touch $@
