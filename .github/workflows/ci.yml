name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # weekly, since a new release of a dependency can break `newest` without any commit

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  DO_NOT_TRACK: "1"

jobs:
  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # a test installs Thiele from this clone's git URL
      - uses: astral-sh/setup-uv@v7
        with:
          python-version: "3.11"
      - run: .ci/run

  versions:
    strategy:
      fail-fast: false
      matrix:
        versions: [lowest, newest]
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: astral-sh/setup-uv@v7
      # Coverage is measured on Python 3.13, where sys.monitoring makes it cheap.
      - run: .ci/versions ${{ matrix.versions }} ${{ matrix.versions == 'newest' && '--cov' || '' }}
        env:
          COVERAGE_CORE: sysmon
      - name: Show the coverage
        if: matrix.versions == 'newest'
        run: .venvs/newest/bin/coverage report --format markdown >> "$GITHUB_STEP_SUMMARY"

  platforms:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: astral-sh/setup-uv@v7
        with:
          python-version: "3.11"
      - run: uv run --locked pytest
      # Only slow tests start workers and Prefect's server, which is where the systems differ most.
      - run: uv run --locked pytest -m slow tests/flows/execution/test_processes.py tests/flows/tracking/test_local_server.py
