name: Newest Numba and NumPy

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # some tests compare with earlier releases
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/newest
