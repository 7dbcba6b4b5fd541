# Short names for development. The README's two commands need no make.
BIN = .venv/bin

.PHONY: install test lint system oldest
install:
	python3 -m venv .venv && $(BIN)/pip install -e ".[dev]"

test:
	$(BIN)/pytest

lint:
	$(BIN)/ruff check . && $(BIN)/ruff format --check . && $(BIN)/mypy

# Needs chromium on PATH, and tests the last commit.
system:
	$(BIN)/pytest -m "slow or system"

# The tests on the lowest version that pyproject.toml allows of each dependency.
oldest:
	$(BIN)/pip install uv && $(BIN)/uv venv --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --python .venv/oldest --compile-bytecode --resolution lowest-direct -r pyproject.toml --extra test --extra cluster -e .
	.venv/oldest/bin/pytest -m "not system"
