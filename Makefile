PYTHON ?= python3
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
READY := .venv/.ready
PEERS := .venv/peers
MORPHOMETRY_PEERS := .venv/morphometry_peers
FRAMEWORKS := .venv/frameworks
PLUGINS := .venv/plugins
# pymoose installs PyQt5, which qtpy would prefer although napari has deprecated it.
export QT_API ?= pyqt6
# Compiling every installed module would double the time to install. Python keeps those it uses.
unexport PYTHONDONTWRITEBYTECODE
# Some of the pinned versions have no wheel on other machines.
CONSTRAINTS ?= $(if $(filter Linux-x86_64,$(shell uname -s)-$(shell uname -m)),--constraint constraints.txt)
VIRTUAL_SCREEN := $(if $(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1600x1000x24")
# With a test worker on each core, more threads only wait for each other.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 LP_NUM_THREADS=0

.PHONY: demo view test test-quick test-lowest test-newest lint check-install benchmark benchmark-speed \
	benchmark-accuracy benchmark-diameters benchmark-drop-in screenshots reference docs \
	system-libraries

demo: $(READY)
	$(BIN)/morphdiam demo

view: $(READY) system-libraries
	$(BIN)/morphdiam view $(FILES)

test: $(READY) $(PLUGINS) system-libraries
	$(ONE_THREAD) $(VIRTUAL_SCREEN) $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# The library without its windows, simulators and long searches.
QUICK := tests/tree tests/io tests/features tests/diameters tests/scoring tests/test_promises.py \
	tests/test_messages.py tests/test_notes.py tests/topology/test_strings.py \
	$(addprefix tests/population/test_,groups.py statistics.py) \
	$(addprefix tests/recordings/test_,reading.py real_rigs.py) \
	$(addprefix tests/imaging/test_,formats.py measuring.py network.py shafts.py) \
	$(addprefix tests/simulation/test_,ladder.py maps.py settings.py units.py)

test-quick: $(READY)
	$(ONE_THREAD) $(BIN)/pytest -n 2 --dist worksteal $(QUICK) $(ARGS)

test-lowest: system-libraries
	scripts/environment.sh lowest $(OLDEST_PYTHON)
	$(ONE_THREAD) $(VIRTUAL_SCREEN) build/lowest/bin/pytest -n 2 --dist worksteal $(ARGS)

test-newest: system-libraries
	scripts/environment.sh newest $(NEWEST_PYTHON)
	$(ONE_THREAD) $(VIRTUAL_SCREEN) build/newest/bin/pytest -n 2 --dist worksteal $(ARGS)

lint: $(READY) system-libraries docs
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/npe2 validate --imports napari.yaml

docs: $(READY)
	$(BIN)/mkdocs build --strict

check-install: $(READY) system-libraries
	$(VIRTUAL_SCREEN) scripts/check-install.sh

benchmark: $(READY) $(PEERS) $(MORPHOMETRY_PEERS) $(FRAMEWORKS) system-libraries
	$(VIRTUAL_SCREEN) $(BIN)/python -m benchmarks $(ONLY)

# Each of these is `make benchmark` with a choice made.
benchmark-speed: ONLY ?= speed
benchmark-accuracy: ONLY ?= accuracy robustness
benchmark-diameters: ONLY ?= diameters
benchmark-drop-in: ONLY ?= drop_in stub_spikes
benchmark-speed benchmark-accuracy benchmark-diameters benchmark-drop-in: benchmark

screenshots: $(READY) system-libraries
	MORPHDIAM_CONFIG=$$(mktemp -d) PYTHONPATH=tests $(VIRTUAL_SCREEN) $(BIN)/python scripts/screenshots.py $(ARGS)
	$(if $(ARGS),,$(BIN)/python -m scripts.overview)
	$(if $(ARGS),,MORPHDIAM_TUTORIAL_PLOT=docs/images/epsps.png $(BIN)/pytest -q tests/test_tutorial.py)

reference: $(READY)
	$(BIN)/python -m scripts.reference

system-libraries:
	@scripts/system-libraries.sh

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@# uv is much faster than pip, but does not know pip's own settings, such as a mirror.
	$(BIN)/pip install --quiet uv && \
		$(BIN)/uv pip install --quiet --python $(BIN)/python $(CONSTRAINTS) --editable ".[dev]" || \
		$(BIN)/pip install --quiet --no-compile --prefer-binary $(CONSTRAINTS) --editable ".[dev]"
	touch $@

# Apart from the environment, so that napari does not offer a second SWC reader everywhere.
$(PEERS): benchmarks/peers/peers.txt
$(PLUGINS): tests/plugins.txt
$(MORPHOMETRY_PEERS): benchmarks/peers/morphometry_peers.txt
$(FRAMEWORKS): benchmarks/peers/frameworks.txt
$(PEERS) $(MORPHOMETRY_PEERS) $(FRAMEWORKS) $(PLUGINS): | $(READY)
	$(BIN)/pip install --quiet --no-compile --no-deps --upgrade --target $@ --requirement $<
	touch $@
