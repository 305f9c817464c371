PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: reproduce test lab refresh clean

reproduce: $(INSTALLED)
	$(BIN)/ruinsym reproduce --out build

test: export OMP_NUM_THREADS = 1
test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto
	$(BIN)/pytest -q -n auto --dist loadscope --nbval --nbval-current-env notebooks

lab: $(INSTALLED)
	$(BIN)/ruinsym lab notebooks

refresh: $(INSTALLED)
	$(BIN)/ruinsym reproduce --out build --refresh

clean:
	rm -rf .venv build

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("ruinsym needs Python 3.11 or later; try make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[notebooks,test]'
	touch $@
