PYTHON ?= python3
UV := $(shell command -v uv 2>/dev/null || echo .tools/bin/uv)
BIN := .venv/bin

.PHONY: install install-dev demo test lint openapi benchmark

install: | $(UV)
	$(UV) sync --frozen --no-dev --inexact --quiet
	@$(BIN)/python -m compileall -q service

install-dev: | $(UV)
	$(UV) sync --frozen --inexact --quiet
	@$(BIN)/python -m compileall -q service

.tools/bin/uv:
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv

demo: install
	$(BIN)/maintplan demo

test: install-dev
	$(BIN)/pytest -n 2 --dist loadfile

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: install
	$(BIN)/maintplan openapi > openapi/openapi.json

# A benchmark's peers, listed in benchmarks/peers/NAME.txt, are installed beside the project's environment.
benchmark: install-dev
	$(UV) run --no-sync $(addprefix --with-requirements ,$(wildcard benchmarks/peers/$(NAME).txt)) python -m benchmarks.$(NAME) $(ARGS)
