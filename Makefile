# Every target sets up what it needs. Python 3.11 or later and make are enough to start.
PYTHON ?= python3
VENV ?= .venv
CLUSTER_VENV ?= .venv-cluster
RANKS ?= $(shell nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
# Tests start several ranks each, so more workers than this gain little.
TEST_JOBS ?= $(shell [ $(RANKS) -lt 4 ] && echo $(RANKS) || echo 4)

BIN := $(abspath $(VENV))/bin
CLUSTER_BIN := $(abspath $(CLUSTER_VENV))/bin

.PHONY: demo test test-slow test-cluster lint bench

demo: $(VENV)/.installed
	PATH="$(BIN):$$PATH" mpirun -n $(RANKS) python -m mpiclone

test: $(VENV)/.tools
	PATH="$(BIN):$$PATH" pytest -n $(TEST_JOBS) --dist worksteal

test-slow: $(VENV)/.tools
	PATH="$(BIN):$$PATH" pytest -n $(TEST_JOBS) --dist worksteal -m 'slow and not cluster'

test-cluster: $(CLUSTER_VENV)/.installed $(VENV)/.installed
	PATH="$(CLUSTER_BIN):$$PATH:/usr/sbin" MPICH_VENV="$(abspath $(VENV))" pytest -m cluster

lint: $(VENV)/.tools
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

bench: $(VENV)/.tools
	PATH="$(BIN):$$PATH" python benchmarks/speed.py
	PATH="$(BIN):$$PATH" python benchmarks/ranks.py
	PATH="$(BIN):$$PATH" python benchmarks/throughput.py
	PATH="$(BIN):$$PATH" python benchmarks/large_file.py
	PATH="$(BIN):$$PATH" OPENBLAS_NUM_THREADS=1 python benchmarks/exact.py contact

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable '.[mpich]'
	touch $@

$(VENV)/.tools: $(VENV)/.installed
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable '.[test,lint]'
	touch $@

$(CLUSTER_VENV)/.installed: pyproject.toml .ci/system-packages jobs/install.sh
	.ci/system-packages
	PYTHON="$(PYTHON)" HDF5_PKGCONFIG_NAME=hdf5-openmpi CC=mpicc.openmpi CFLAGS='-O0 -g0' \
	    jobs/install.sh "$(CLUSTER_VENV)" --editable '.[test]'
	touch $@
