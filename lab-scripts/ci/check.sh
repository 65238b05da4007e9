#!/usr/bin/env bash
# Runs a campaign as a test, and leaves junit.xml and results.json in the current folder.
# Usage: check.sh PATH_OF_LOOPBENCH CAMPAIGN
#
# It uses the simulator, unless LOOPBENCH_SERVER names a lab's daemon; LOOPBENCH_TOKEN then gives the token.
# Exit status: 0 passed, 1 an expectation failed, 2 bad input, 3 the bench or the server failed.
set -euo pipefail
loopbench=${1:?give the path of loopbench}
campaign=${2:?give a campaign file}

where=(--sim)
if [ -n "${LOOPBENCH_SERVER:-}" ]; then
    where=(--server "$LOOPBENCH_SERVER")
fi

# An earlier report must not pass for this one's.
rm -f junit.xml
exec "$loopbench" run "$campaign" "${where[@]}" --junit junit.xml --json >results.json
