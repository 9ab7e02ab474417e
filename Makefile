PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
EXTENSIONS := import numpy; print(*numpy.show_config("dicts")["SIMD Extensions"].get("found", ()))

.PHONY: demo test test-generic test-slurm test-sge test-install test-oldest wheel lint docs bench pictures
.PHONY: test-nodes soak

demo: $(VENV)/.ready  ## Run the paper's study, and write its report
	$(BIN)/aggsweep run sweeps/paper.toml
	$(BIN)/aggsweep report paper.zarr

test: $(VENV)/.ready-dev
	$(BIN)/pytest -n 2

# The solver's tests again, with Numba and NumPy held to what every processor of this family has.
test-generic: $(VENV)/.ready-dev
	NUMBA_CPU_NAME=generic NPY_DISABLE_CPU_FEATURES="$$($(BIN)/python -c '$(EXTENSIONS)')" \
	$(BIN)/pytest -n 2 tests/solver

# Needs root. Installs Slurm if it is missing.
test-slurm: $(VENV)/.ready-dev
	dir=$$(mktemp -d /tmp/slurm.XXXXXX) && \
	trap 'scripts/local-slurm stop "$$dir"; rm -rf "$$dir"' EXIT && \
	settings=$$(scripts/local-slurm start "$$dir") && eval "$$settings" && \
	$(BIN)/pytest -m slurm tests/pipeline/clusters

# Needs root and iproute2. Unpacks Grid Engine into a temporary folder.
test-sge: $(VENV)/.ready-dev
	dir=$$(mktemp -d /tmp/sge.XXXXXX) && \
	trap 'scripts/local-sge stop "$$dir"; rm -rf "$$dir"' EXIT && \
	settings=$$(scripts/local-sge start "$$dir") && eval "$$settings" && \
	in-sge $(BIN)/pytest -m sge tests/pipeline/clusters

# Needs root and iproute2. It makes network namespaces, and leaves the machine's own as it is.
test-nodes: $(VENV)/.ready-dev
	$(BIN)/pytest -n 2 -m nodes tests/pipeline/nodes

# Outside CI. For a shorter or another one: make soak KILLS=100 SEED=2
soak: $(VENV)/.ready-dev
	PYTHONPATH="$$PWD/tests/faults:$$PWD/tests/soak" OPENBLAS_NUM_THREADS=1 \
	$(BIN)/python tests/soak --kills $(or $(KILLS),1000) --seed $(or $(SEED),1)

test-install: wheel  ## Run sweeps from a built wheel, outside the checkout
	scripts/try-install $(BIN)/python build/wheel/*.whl

test-oldest: wheel  ## The same, with the lower bound of every dependency
	scripts/try-install --oldest $(BIN)/python build/wheel/*.whl

wheel: $(VENV)/.ready-dev
	rm -rf build/wheel
	$(BIN)/python -m build --outdir build/wheel . >/dev/null

lint: $(VENV)/.ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.ready-docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.ready-bench
	$(BIN)/python benchmarks

pictures: $(VENV)/.ready  ## Run the studies, and redraw docs/images
	$(BIN)/python scripts/pictures

$(VENV)/.ready: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/.ready-%: $(VENV)/.ready
	$(INSTALL) -e '.[$*]'
	touch $@
