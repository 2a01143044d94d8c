name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - run: .ci/run

  versions:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: test-lowest, python: "3.11" }
          - { target: test-newest, python: "3.13" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make ${{ matrix.target }}

  # Untried: nothing has run on these systems yet, so a failure here does not fail the workflow.
  other-systems:
    runs-on: ${{ matrix.system }}
    continue-on-error: true
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, macos-15-intel]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install --prefer-binary ".[all]"
      # Its output is a pipe, which has a legacy encoding on Windows. There it has only MOOSE, and
      # on an Intel Mac only NEURON.
      - run: morphdiam demo
      - run: python -m pip install --prefer-binary ".[dev]"
      # The tests that need no screen, no POSIX signals and neither simulator.
      - run: >-
          python -m pytest -k "not demo" tests/tree tests/features tests/topology
          tests/io/test_neuromorpho.py tests/imaging/test_tiff_metadata.py
          tests/cli/test_measure_command.py tests/cli/test_other_machines.py
