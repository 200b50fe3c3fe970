name: The three systems

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  demo:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install without a compiler
        run: python -m pip install --only-binary=numba,llvmlite,nutpie,h5py,shapely .
      - name: Fit the demo twice, so that the second run replaces the files of the first
        shell: bash
        run: |
          recapture fit medfly --model auto --seed 1 --out demo-output
          recapture fit medfly --model settling --seed 1 --out demo-output
          recapture spacing demo-output/fit.nc --out demo-output
      - name: Compare with the published figures, in several processes
        run: recapture validate
