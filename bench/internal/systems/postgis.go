package systems

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

// postgresSettings keep all data and every sort in memory, and checkpoints and vacuums out of the
// measurements. Commits are synced. With all cores busy, parallel plans and compiling only cost.
var postgresSettings = []string{
	"listen_addresses=127.0.0.1", "unix_socket_directories=", "shared_preload_libraries=postgis-3",
	"shared_buffers=2GB", "work_mem=256MB", "maintenance_work_mem=1GB", "effective_cache_size=8GB", "random_page_cost=1.1",
	"wal_level=minimal", "max_wal_senders=0", "max_wal_size=8GB", "checkpoint_timeout=1h", "autovacuum=off",
	"max_connections=300", "jit=off", "max_parallel_workers_per_gather=0",
}

type postGIS struct {
	server
}

// StartPostGIS runs the newest PostgreSQL that Debian's packages have installed.
func StartPostGIS(ctx context.Context) (System, error) {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(found) == 0 {
		return nil, errors.New("PostgreSQL is not installed: apt-get install postgresql postgresql-postgis")
	}
	bin := filepath.Dir(found[len(found)-1])
	p := &postGIS{}
	// SIGQUIT ends the server's children too, without a checkpoint.
	err := p.start(ctx, p, syscall.SIGQUIT, func(dir, port string) (*exec.Cmd, error) {
		owner, err := postgresOwner(dir)
		if err != nil {
			return nil, err
		}
		command := func(program string, args ...string) *exec.Cmd {
			cmd := exec.Command(filepath.Join(bin, program), append(args, "-D", "data")...)
			cmd.Dir = dir
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: owner}
			return cmd
		}
		args := []string{"-p", port}
		for _, setting := range postgresSettings {
			args = append(args, "-c", setting)
		}
		if err := process.Run(command("initdb", "--no-sync", "--no-locale", "-A", "trust", "-U", "postgres")); err != nil {
			return nil, err
		}
		return command("postgres", args...), nil
	})
	return p, err
}

// postgresOwner hands dir to the user postgres if this is root, as whom PostgreSQL refuses to run.
func postgresOwner(dir string) (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		return nil, err
	}
	uid, _ := strconv.Atoi(account.Uid)
	gid, _ := strconv.Atoi(account.Gid)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, os.Chown(dir, uid, gid)
}

func (p *postGIS) Supports(workload.Op) bool { return true }

// Slack allows for the operator &&, which compares boxes of float32, and for the radius that Top needs to use an index.
func (p *postGIS) Slack() workload.Slack { return workload.Slack{Degrees: 3e-5, WithinReach: true} }

func (p *postGIS) Dial(ctx context.Context) (Conn, error) { return dialPostgres(ctx, p.address) }

// Load copies into a new table, which needs no log, and builds the indexes afterwards: one for moves,
// one for boxes and one for distances on the sphere.
func (p *postGIS) Load(ctx context.Context, points []workload.Point) (time.Duration, error) {
	c, err := dialPostgres(ctx, p.address)
	if err != nil {
		return 0, err
	}
	defer c.Close()
	if _, err := c.query("create extension postgis", nil); err != nil {
		return 0, err
	}
	rows := copyRows(points)
	start := time.Now()
	_, err = c.query(`
		create table points (id int, population int, geom geometry(Point, 4326));
		copy points from stdin (format binary, freeze);
		alter table points add primary key (id);
		create index on points using gist (geom);
		create index on points using gist (geography(geom))`, rows)
	if err != nil {
		return 0, err
	}
	took := time.Since(start)
	_, err = c.query("analyze points; checkpoint", nil)
	return took, err
}

// Footprint counts the table and its indexes.
func (p *postGIS) Footprint(ctx context.Context) (disk, memory int64, err error) {
	c, err := dialPostgres(ctx, p.address)
	if err != nil {
		return 0, 0, err
	}
	defer c.Close()
	size, err := c.query("select pg_total_relation_size('points')", nil)
	if err != nil {
		return 0, 0, err
	}
	return int64(size[0]), 0, nil
}

const (
	sqlHere     = "geography(ST_Point($1::float8, $2::float8, 4326))"
	sqlDistance = "(geography(geom) <-> " + sqlHere + ")"
	sqlInBox    = "geom && ST_MakeEnvelope($1, $2, $3, $4, 4326)"
)

// statements are prepared once on each connection.
var statements = map[workload.Op]string{
	workload.Nearest: fmt.Sprintf("select id from points order by %s limit %d", sqlDistance, workload.K),
	workload.Box:     "select id from points where " + sqlInBox,
	workload.Count:   "select count(*) from points where " + sqlInBox,
	// The index finds what may be within reach; the score itself sorts out the rest.
	workload.Top: fmt.Sprintf(`select id from points where geography(geom) && _ST_Expand(%[1]s, %[3]d)
		order by 2 * greatest(0, 1 - %[2]s / %[3]d) + least(1, population::float8 / %[4]d) desc limit %[5]d`,
		sqlHere, sqlDistance, workload.TopReach, workload.TopPopulation, workload.K),
	// Of equally populous points only the nearest can be in the skyline, which leaves few to sort.
	workload.Skyline: `with nearest as (select population, min(array[` + sqlDistance + `, id]) as least from points group by population)
		select least[2]::int from (
			select least, min(least[1]) over (order by population desc rows between unbounded preceding and 1 preceding) as rival from nearest
		) ranked where rival is null or least[1] < rival`,
	workload.Move: "update points set geom = ST_Point($1, $2, 4326), population = $3 where id = $4",
	workload.Batch: `update points set geom = ST_Point(lon, lat, 4326), population = people
		from unnest($1::float8[], $2::float8[], $3::int[], $4::int[]) as moved (lon, lat, people, key) where id = key`,
}
