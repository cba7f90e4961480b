name: Tests and the Windows zip

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

env:
  # The Python inside the zip. The job that builds it must have the same minor version.
  EMBEDDED_PYTHON: "3.13.7"

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/run

  windows-and-macos:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install -e ".[test]"
      - run: python -m pytest -n auto

  build-zip:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Install what Qt needs to draw the icon
        run: |
          sudo apt-get update
          sudo apt-get install -y libegl1 libgl1 libxkbcommon0 libdbus-1-3 libfontconfig1
      - run: python -m pip install -e ".[zip]"
      - name: Build from python.org's archive
        run: |
          archive="python-$EMBEDDED_PYTHON-embed-amd64.zip"
          curl --fail --location --output "$RUNNER_TEMP/$archive" \
            "https://www.python.org/ftp/python/$EMBEDDED_PYTHON/$archive"
          python -m resources.windows.build "$RUNNER_TEMP/$archive"
      - uses: actions/upload-artifact@v4
        with:
          name: emgbench-windows
          path: dist/*.zip
          compression-level: 0
          if-no-files-found: error

  check-zip:
    needs: build-zip
    runs-on: windows-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - uses: actions/download-artifact@v4
        with:
          name: emgbench-windows
          path: dist
      - run: python -m pip install -e ".[zip]"
      - run: python -m resources.windows.check dist/*.zip
        shell: bash
