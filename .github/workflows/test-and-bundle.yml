# This workflow has never yet been run. Expect to mend it, or what it finds, on Windows and macOS.
name: Test and bundle

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.12", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Set up the app, and wait for its window
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq xvfb xdotool
          xvfb-run -a sh -c 'python packaging/bootstrap.py app &
            timeout 900 xdotool search --sync --onlyvisible --name "LPA Desk"'
      - name: Set up the app, and start it without a window
        if: runner.os != 'Linux'
        run: python packaging/bootstrap.py app --version
      - run: python packaging/bootstrap.py test

  bundle:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Windows'
        run: choco install nsis --yes --no-progress
      - run: python packaging/bootstrap.py bundle
      - run: python packaging/check_install.py bundle
      # An artifact loses file modes and links, which tar keeps.
      - if: runner.os != 'Windows'
        run: tar -C dist -czf dist/lpa-desk.tar.gz "${{ runner.os == 'macOS' && 'LPA Desk.app' || 'lpa-desk' }}"
      - uses: actions/upload-artifact@v4
        with:
          name: lpa-desk-${{ runner.os }}
          path: |
            dist/*-setup.exe
            dist/*.tar.gz
          if-no-files-found: error
