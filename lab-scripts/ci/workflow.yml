# Copy this to .github/workflows/ in your own repository, and check.sh and regression.toml to its ci/ folder.
name: Converter regression

on: push

permissions:
  contents: read

jobs:
  regression:
    # A machine that has Loopbench installed and, for a real bench, can reach its daemon.
    # Never let pull requests from strangers run on one that can switch your bench on.
    runs-on: self-hosted
    timeout-minutes: 60
    env:
      # Leave both unset to test on the simulator.
      LOOPBENCH_SERVER: ${{ vars.LOOPBENCH_SERVER }}
      LOOPBENCH_TOKEN: ${{ secrets.LOOPBENCH_TOKEN }}
    steps:
      - uses: actions/checkout@v4
      - run: ci/check.sh loopbench ci/regression.toml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: results
          path: |
            junit.xml
            results.json
