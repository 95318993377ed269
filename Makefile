# The first Python on PATH that is 3.11 or later, unless you say `make PYTHON=...`.
PYTHON ?= $(firstword $(foreach p,python3 python3.13 python3.12 python3.11 python,$(shell \
	$(p) -c 'import sys; sys.version_info >= (3, 11) and print("$(p)")' 2>/dev/null)))
BIN := .venv/bin
LOCK := .ci/requirements.txt
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(LOCK)
# `make UV=1` installs with uv, which is quicker but does not read pip's settings, such as an index
# of your own. If it cannot be had, or fails, pip does the job.
WITH_UV = { test -x $(BIN)/uv || $(PIP) uv; } && UV_NATIVE_TLS=1 \
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint $(LOCK) $(1) ||
INSTALL = $(if $(UV),$(call WITH_UV,$(1))) $(PIP) $(1)
RUNTIME := --editable ".[broker,modbus,opcua,sql]"
GROUP = $$($(BIN)/python -c 'import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["dependency-groups"]["$(1)"])')

# With this set, as it is in many images, each process would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test kernels lint bench bundle lock

demo: .venv/runtime.done
	@exec $(BIN)/millwatch demo

test: .venv/dev.done kernels
	$(BIN)/python -m pytest --numprocesses auto --dist loadfile --no-loadscope-reorder -ra $(ARGS)

# Compiled once here, or else by each of the tests' processes for itself.
kernels: .venv/runtime.done
	$(BIN)/python -c 'from millwatch.service.runtime.precompile import warm_up; warm_up()'

# mypy, import-linter and editors look for a package's parts inside its folder.
LINKS := millwatch/detectors millwatch/offline millwatch/service
$(LINKS):
	ln -s ../$(@F) $@

lint: .venv/dev.done | $(LINKS)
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
	$(call INSTALL,$(RUNTIME))
	@touch $@

.venv/dev.done: .venv/runtime.done
	$(call INSTALL,$(call GROUP,dev))
	@touch $@

.venv/bench.done: .venv/dev.done
	$(BIN)/python -m pip install --quiet $(call GROUP,bench)
	@touch $@
