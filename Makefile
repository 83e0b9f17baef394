PYTHON ?= python3
BIN := .venv/bin
PACKAGES := inputs sensors tracker analysis store api daemon

.PHONY: demo test lint docs

demo: .venv/.product
	@$(BIN)/homegait demo

test: .venv/.test
	$(BIN)/pytest -q -n 2 --dist worksteal

docs: .venv/.product
	$(BIN)/python -P docs/generate_reference.py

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
	@echo "Installing homegait and its libraries into .venv. The first time, this takes a few minutes."
	@$(BIN)/pip install --disable-pip-version-check --progress-bar off --editable . >$@.log 2>&1 & pip=$$!; \
	trap 'kill $$pip; exit 130' INT TERM; shown=; \
	while kill -0 $$pip 2>/dev/null; do \
		now=$$(sed -nE 's/^(Collecting [A-Za-z0-9._-]+|Installing collected packages|Building wheels).*/\1/p' $@.log | tail -n 1); \
		if [ "$$now" = "$$shown" ]; then printf .; else printf '\n  %s ' "$$now"; shown=$$now; fi; sleep 2; \
	done; echo; wait $$pip || { tail -n 30 $@.log >&2; exit 1; }
	touch $@

.venv/.test .venv/.dev: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/.product .venv/.test
