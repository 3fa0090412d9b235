name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      # The last version listed becomes python3.
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.13
            3.11
      # The tests that open sockets run in a network namespace, which Ubuntu keeps for root.
      - run: sudo --preserve-env env "PATH=$PATH" bash .ci/run
