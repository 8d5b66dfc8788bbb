PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Without cached bytecode, every worker and command takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long test-lowest lint package docs gallery studies open-questions bench
.PHONY: calibration fit-checks particle-checks slurm ssh hosts soak manifest

# uv does the installing when it can, being many times faster; pip is the fallback.
define install
$(BIN)/uv pip install --quiet --python $(BIN)/python $(1) || $(BIN)/python -m pip install --quiet $(1)
endef

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	-$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(call install,-e .)
	touch $@

$(VENV)/.%: $(VENV)/.base
	$(call install,-e ".[$*]")
	touch $@
.PRECIOUS: $(VENV)/.%

demo: $(VENV)/.base
	$(BIN)/daskchemo run nonlocal-supercritical -o out/demo.zarr --set output.f=last --overwrite
	$(BIN)/daskchemo explore out/demo.zarr --save out/demo.html

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

test-long: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m long $(ARGS)

# The tools for testing are added afterwards, at versions of today, and move nothing else.
LOWEST := $(VENV)-lowest
test-lowest: $(VENV)/.base
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -e ".[s3,slurm,ssh]"
	$(BIN)/uv pip freeze --quiet --python $(LOWEST) --exclude-editable > $(LOWEST)/pins.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --overrides $(LOWEST)/pins.txt -e ".[dev]"
	$(LOWEST)/bin/python deploy/trials/bounds.py s3 slurm ssh
	$(LOWEST)/bin/pytest -n 2 --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

package: $(VENV)/.base
	bash .ci/package $(BIN)

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

gallery: $(VENV)/.base
	$(BIN)/python -m studies.gallery $(ARGS)

studies: $(VENV)/.base
	$(BIN)/python -m studies paper $(ARGS)

open-questions: $(VENV)/.base
	$(BIN)/python -m studies open $(ARGS)

# PyClaw is a peer if it builds, which takes gfortran. py-pde needs rocket-fft, which is kept
# apart, since numba would load it in every process.
$(VENV)/.bench: $(VENV)/.peers
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target $(VENV)/apart rocket-fft
	-$(BIN)/uv pip install --quiet --python $(BIN)/python clawpack
	touch $@

bench: $(VENV)/.bench
	$(BIN)/python -m studies.benchmarks $(ARGS)

calibration: $(VENV)/.base
	$(BIN)/python -m studies.calibration $(ARGS)

fit-checks: $(VENV)/.base
	$(BIN)/python -m studies.fit_checks $(ARGS)

particle-checks: $(VENV)/.base
	$(BIN)/python -m studies.particles $(ARGS)

slurm: $(VENV)/.slurm
	PATH="$(abspath $(BIN)):$$PATH" bash deploy/trials/slurm.sh

ssh: $(VENV)/.ssh
	PATH="$(abspath $(BIN)):$$PATH" bash deploy/trials/ssh.sh

hosts: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" bash deploy/trials/hosts.sh

soak: $(VENV)/.base
	$(BIN)/python deploy/trials/soak.py $(ARGS)

manifest: $(VENV)/.deploy
	$(BIN)/python deploy/trials/manifest.py
