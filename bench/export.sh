#!/usr/bin/env bash
# Loads N points (default 5,000,000), west to east, through one router. Streams them through the other,
# and prints how much the second router's memory grew.
# usage: .ci/cluster bench/export.sh [N]
set -euo pipefail
count=${1:-5000000}
url=/v1/collections/points
curl -fsS -o /dev/null -X PUT "$ROUTER_1$url"
awk -v n="$count" 'BEGIN {
  print "id,lon,lat,name"
  for (i = 0; i < n; i++) printf "p%d,%.5f,%.5f,point %d\n", i, 360 * i / n - 180, 180 * rand() - 90, i
}' | curl -sS --fail-with-body -w 'loaded in %{time_total} s\n' -X POST -T - -H 'Content-Type: text/csv' "$ROUTER_1$url/objects"

kib() { awk -v field="$1:" '$1 == field { print $2 }' "/proc/$ROUTER_2_PID/status"; }
before=$(kib VmRSS)
SECONDS=0
lines=$(curl -fsS -X POST -H 'Accept: application/x-ndjson' "$ROUTER_2$url/search" | wc -l)
echo "streamed $lines objects in $SECONDS s; the router's peak memory was $((($(kib VmHWM) - before) / 1024)) MiB above its $((before / 1024)) MiB at rest"
((lines == count))
