#!/usr/bin/env bash
# A tour of the API with curl and jq. It runs the conditioning study, and saves files in the current folder.
# Start `loopbench demo`, then: tour.sh http://127.0.0.1:8750
# LOOPBENCH_TOKEN gives the token, if the daemon has one.
set -euo pipefail
server=${1:-http://127.0.0.1:8750}
study=$(dirname "$0")/../campaigns/conditioning-study.toml

# The token goes through a pipe, since every user can read a command line.
api() {
    local reply
    if ! reply=$(curl --silent --show-error --fail-with-body --noproxy '*' "$server/api/v1$1" "${@:2}" \
        --header @<(echo "Authorization: Bearer ${LOOPBENCH_TOKEN:-none}")); then
        jq -r .detail <<<"$reply" >&2
        return 1
    fi
    printf '%s\n' "$reply"
}
submit() { api "/campaigns${1:-}" --header 'Content-Type: application/toml' --data-binary "@$study"; }

echo "# The benches"
api /benches | jq -r '.items[] | "\(.name): \(.state)"'

echo "# The plan, with nothing queued"
submit '?dry_run=true' | jq -c 'with_entries(select(.value | type == "number"))'

echo "# Queue the study, and wait for its end"
campaign=$(submit | jq .id)
while true; do
    api "/campaigns/$campaign" >campaign.json
    jq -e .finished_at campaign.json >/dev/null && break
    sleep 0.5
done
jq -r '"\(.state), \(.runs_done) runs \(.error // "")"' campaign.json
jq -e '.state == "done"' campaign.json >/dev/null

echo "# The points that oscillate"
api "/campaigns/$campaign/runs?verdict=subharmonic&experiment=steady_state&order=oldest" >oscillating.json
jq -r '.items[] | "\(.settings.filter_capacitance) F: order \(.analysis.order)"' oscillating.json
run=$(jq '.items[0].id' oscillating.json)

echo "# The first one's lines, and the first commands that made it"
api "/runs/$run" | jq -r '.analysis.subharmonics[] | "\(.ratio): \(.level_dbc | round) dBc"'
api "/runs/$run/transcript" | jq -r '.items[:3][] | "\(.device) <- \(.sent)"'

echo "# Downloads"
api "/campaigns/$campaign/results.csv" >results.csv
api "/runs/$run/spectrum.csv" >spectrum.csv
api "/runs/$run/waveform.csv?signal=inductor_current" >waveform.csv
wc -l results.csv spectrum.csv waveform.csv

echo "# A mistake is refused with its field and its remedy"
sed 's|"10 A/us"|10|' "$study" |
    api /campaigns --header 'Content-Type: application/toml' --data-binary @- 2>&1 || true
