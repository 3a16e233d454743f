name: Kernel tests

on:
  push:
    branches: ['main']
  pull_request:

permissions:
  actions: read
  contents: read

env:
  # Nx's remote cache. Without these two secrets, each test that a change affects runs in full.
  NX_SELF_HOSTED_REMOTE_CACHE_SERVER: ${{ secrets.NX_CACHE_SERVER }}
  NX_SELF_HOSTED_REMOTE_CACHE_ACCESS_TOKEN: ${{ secrets.NX_CACHE_TOKEN }}

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2]
    steps:
      - uses: actions/checkout@v6
        with:
          # Nx compares with an earlier commit.
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: 22
          cache: npm
      - run: rustup component add rust-src llvm-tools
      - run: rustup target add x86_64-unknown-none
      - run: npm ci
      - name: Keep the bootloaders that osdev downloads or builds
        uses: actions/cache@v5
        with:
          path: ~/.cache/osdev
          key: osdev-${{ matrix.shard }}-${{ hashFiles('**/osdev.toml', '**/Cargo.lock') }}
          restore-keys: osdev-
      - name: Find the last commit that passed
        uses: nrwl/nx-set-shas@v5
        with:
          main-branch-name: 'main'
      - run: npx nx affected -t test --coverage --shard=${{ matrix.shard }}/${{ strategy.job-total }}
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: test-results-${{ matrix.shard }}
          path: |
            **/build/test/*/**
            **/build/test/index.html
            **/build/boot/report.html
            !**/node_modules/**
          if-no-files-found: ignore
      - if: ${{ !cancelled() && strategy.job-index == 0 }}
        run: npx nx affected -t make-iso
      - if: ${{ !cancelled() && strategy.job-index == 0 }}
        uses: actions/upload-artifact@v7
        with:
          name: images
          path: |
            **/build/*.iso
            !**/node_modules/**
          if-no-files-found: ignore

  report:
    needs: test
    if: ${{ !cancelled() }}
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - uses: actions/download-artifact@v7
        with:
          pattern: test-results-*
          path: ${{ runner.temp }}/shards
      - run: mkdir -p "$RUNNER_TEMP/shards"
      - run: npx osdev summary "$RUNNER_TEMP/shards" --github --junit junit.xml --lcov lcov.info
      - uses: actions/upload-artifact@v7
        with:
          name: report
          path: |
            junit.xml
            lcov.info
