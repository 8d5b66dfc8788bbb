PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Without cached bytecode, every worker and command takes seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long lint package studies open-questions bench slurm manifest ssh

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
	$(BIN)/pytest -n 2 --dist worksteal

test-long: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m long

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

package: $(VENV)/.base
	bash .ci/package $(BIN)

studies: $(VENV)/.base
	$(BIN)/python -m studies paper $(ARGS)

open-questions: $(VENV)/.base
	$(BIN)/python -m studies open $(ARGS)

bench: $(VENV)/.peers
	$(BIN)/python -m studies.benchmarks $(ARGS)

slurm: $(VENV)/.deploy
	PATH="$(abspath $(BIN)):$$PATH" bash deploy/trials/slurm.sh

ssh: $(VENV)/.deploy
	PATH="$(abspath $(BIN)):$$PATH" bash deploy/trials/ssh.sh

manifest: $(VENV)/.deploy
	$(BIN)/python deploy/trials/manifest.py
