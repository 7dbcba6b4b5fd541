# The README's commands, word for word, on each system.
name: README
on: [push, pull_request]
permissions:
  contents: read
jobs:
  commands:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      PY_PYTHON: "3.12"  # the version that Windows' py launcher starts
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Make the example paper
        if: runner.os != 'Windows'
        run: |
          python3 -m venv .venv && .venv/bin/pip install . && .venv/bin/cpuekit run parameters/trawl.yml
      - name: Run the tests
        if: runner.os != 'Windows'
        run: |
          python3 -m venv .venv && .venv/bin/pip install -e ".[test]" && .venv/bin/pytest
      # `powershell` is Windows PowerShell 5.1. A step fails with its last command, which needs those before it.
      - name: Make the example paper on Windows
        if: runner.os == 'Windows'
        shell: powershell
        run: |
          py -m venv .venv
          .\.venv\Scripts\pip install .
          .\.venv\Scripts\cpuekit run parameters\trawl.yml
      - name: Run the tests on Windows
        if: runner.os == 'Windows'
        shell: powershell
        run: |
          .\.venv\Scripts\pip install -e ".[test]"
          .\.venv\Scripts\pytest
