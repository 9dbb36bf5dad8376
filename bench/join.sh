#!/usr/bin/env bash
# Counts the cities in each county, on Orthant and on PostGIS, in alternation.
# usage: .ci/cluster bench/join.sh DIR, where DIR holds cities.csv.gz and counties.geojson.gz.
# Needs root, and Debian's postgresql-15-postgis-3.
set -euo pipefail
data=$(realpath "$1")
orthant=$(realpath "$(dirname "$0")/../bin/orthant")
postgres=/usr/lib/postgresql/15/bin
dir=$(mktemp -d)
cd "$dir"
gzip -dc "$data/cities.csv.gz" >cities.csv
gzip -dc "$data/counties.geojson.gz" >counties.json
chown -R postgres .
trap 'runuser -u postgres -- $postgres/pg_ctl -s -D db stop; rm -rf "$dir"' EXIT
runuser -u postgres -- $postgres/initdb -A trust -D db >/dev/null
runuser -u postgres -- $postgres/pg_ctl -s -D db -l log -o "-c listen_addresses= -k $dir -c shared_buffers=1GB -c work_mem=256MB -c jit=off" start
sql() { psql -qAt -v ON_ERROR_STOP=1 -h "$dir" -U postgres "$@"; }

sql <<SQL
create extension postgis;
create table rows (id text, name text, country text, population bigint, lon float8, lat float8);
copy rows from '$dir/cities.csv' csv header;
create table cities as select id, ST_SetSRID(ST_MakePoint(lon, lat), 4326) geom from rows;
create table counties as select f->>'id' id, ST_GeomFromGeoJSON(f->'geometry') geom
  from jsonb_array_elements(pg_read_file('$dir/counties.json')::jsonb->'features') f;
create index by_place on cities using gist (geom);
create index on counties using gist (geom);
cluster cities using by_place;
vacuum analyze;
SQL
"$orthant" import --url "$ROUTER_1" cities cities.csv >/dev/null
"$orthant" import --url "$ROUTER_1" counties counties.json >/dev/null

for _ in 1 2 3 4 5 6 7; do
  ours=$(curl -fsS -w '%{time_total}' "$ROUTER_1/v1/join" -d '{"left": "cities", "right": "counties", "return": "count"}')
  theirs=$(sql -c '\timing on' -c 'select count(*) from cities a join counties b on ST_Intersects(b.geom, a.geom)')
  echo "orthant: $(grep -o '"count":[0-9]*' <<<"$ours") in $(tail -n 1 <<<"$ours") s; postgis: $(tr '\n' ' ' <<<"$theirs")"
done
