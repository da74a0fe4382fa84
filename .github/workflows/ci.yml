# Runs .ci/run on each Debian that hotlu supports.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  debian:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        release: [12, 13]
    container:
      image: debian:${{ matrix.release }}
      # Orphans must be reaped, ranks talk through /dev/shm, and the tests of several hosts are
      # skipped unless they may make namespaces.
      options: --init --shm-size=2g --privileged
    steps:
      - name: Install git, so that the checkout has its history
        run: |
          apt-get -qq update
          apt-get -qq install -y --no-install-recommends ca-certificates git
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: .ci/run
