PYTHON ?= python3
BIN := .venv/bin
PACKAGES := inputs sensors tracker analysis store api daemon

.PHONY: demo test lint

demo: .venv/.product
	$(BIN)/homegait demo

test: .venv/.test
	$(BIN)/pytest -q -n 2

# mypy needs the checkout to be called by its import name.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	view=$$(mktemp -d) && ln -s "$(CURDIR)" "$$view/homegait" && cd "$$view" && \
	"$(CURDIR)/$(BIN)/mypy" --config-file homegait/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" \
		-m homegait $(PACKAGES:%=-p homegait.%); status=$$?; rm -r "$$view"; exit $$status

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "homegait needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test .venv/.dev: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/.product .venv/.test
