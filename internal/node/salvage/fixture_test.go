package salvage

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/bootstrap"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/internal/model/backup"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/node/datadir"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
	"github.com/orthant-db/orthant/rtrees"
	"github.com/orthant-db/orthant/shard"
)

// The groups of the collection "c", which has one dimension. The west is x < 0.
const (
	theRange consensus.GroupID = 10 + iota
	west
	east
	heir
	child

	collectionID = 2 // the catalog's version once it is created
)

var (
	line = testkit.Must(schema.Parse([]byte(`{"space":"cartesian","dimensions":["x"]}`)))
	inf  = math.Inf(1)
)

// A disk is a data directory whose groups each have one voter. The test does the work of their leaders,
// and so decides how far each replica gets.
type disk struct {
	t       *testing.T
	path    string
	member  string
	host    *consensus.Host
	records map[consensus.Machine]*store.Space
	stop    func()
	writes  uint64
}

func emptyDisk(t *testing.T) *disk {
	d := &disk{t: t, path: t.TempDir(), records: map[consensus.Machine]*store.Space{}}
	data := testkit.Must(datadir.Open(d.path, "n"))
	testkit.Must(data.AnswerFounding(bootstrap.Request{Decided: true, Plan: &bootstrap.Plan{Cluster: "test"}}, true))
	d.member = data.Identity().Member
	d.host = testkit.Must(consensus.NewHost(consensus.Config{
		Member: d.member, Dir: d.path, Server: rpc.NewServer(d.member), Log: testkit.Log(), DirtyBytes: math.MaxInt64,
		Lead: func(context.Context, *consensus.Group) {}, Open: d.open,
	}))
	d.stop = sync.OnceFunc(func() {
		testkit.OK(t, d.host.Close())
		testkit.OK(t, data.Close())
	})
	t.Cleanup(d.stop)
	testkit.OK(t, d.host.Start())
	return d
}

func (d *disk) open(kind consensus.Kind, records *store.Space, root []byte) (m consensus.Machine, err error) {
	switch kind {
	case catalog.Kind:
		m, err = catalog.Open(root)
	case directory.Kind:
		m, err = directory.Open(records, root, ids.NewCache(0), func() {})
	default:
		m, err = shard.Open(records, root, nil, func() {})
	}
	d.records[m] = records
	return m, err
}

// newDisk returns a disk with the catalog and all the groups of an empty collection.
func newDisk(t *testing.T) *disk {
	d := emptyDisk(t)
	voters := []string{d.member}
	shards := []partition.Shard{d.shard(west, 1, -inf, 0), d.shard(east, 1, 0, inf)}
	header := catalog.Header{Name: "c", Definition: line, Ranges: []catalog.Range{{ID: uint64(theRange), Last: math.MaxUint64}}}
	d.create(catalog.Group, catalog.Seed(voters))
	d.apply(catalog.Group, (&catalog.Command{Create: &catalog.Entry{Header: header, Shards: shards}}).Encode())
	d.create(theRange, directory.Seed(collectionID, directory.Span{Last: math.MaxUint64}, voters, d.member))
	for _, s := range shards {
		d.create(consensus.GroupID(s.ID), shard.Seed(identityOf(s)))
	}
	return d
}

func (d *disk) shard(id consensus.GroupID, epoch uint64, from, to float64) partition.Shard {
	region := partition.Region{Min: []float64{from}, Max: []float64{to}}
	return partition.Shard{ID: uint64(id), Epoch: epoch, Region: region, Replicas: []string{d.member}}
}

func identityOf(s partition.Shard) shard.Identity {
	return shard.Identity{Collection: collectionID, Definition: line, Shard: s}
}

func (d *disk) create(id consensus.GroupID, seed consensus.Seed) {
	testkit.OK(d.t, d.host.Create(id, seed))
	testkit.Eventually(d.t, func() error { return d.host.Group(id).Read(d.t.Context()) })
}

func (d *disk) seed(id consensus.GroupID, seed consensus.Seed) error {
	d.create(id, seed)
	return nil
}

func (d *disk) apply(id consensus.GroupID, command []byte) {
	testkit.Must(d.host.Group(id).Propose(d.t.Context(), command))
}

func (d *disk) lose(groups ...consensus.GroupID) {
	for _, id := range groups {
		testkit.OK(d.t, d.host.Remove(id))
	}
}

// copy gives the disk another's replicas as they are now: all in the checkpoint, with no log. A replica can be copied once.
func (d *disk) copy(from *disk, groups ...consensus.GroupID) *disk {
	for _, id := range groups {
		m := from.host.Group(id).Machine()
		kind := shard.Kind
		switch m.(type) {
		case *catalog.Machine:
			kind = catalog.Kind
		case *directory.Machine:
			kind = directory.Kind
		}
		d.create(id, consensus.Seed{Kind: kind, Voters: []string{d.member}, Write: func(w *consensus.Writer) ([]byte, error) {
			cursor := from.records[m].Scan(nil)
			defer cursor.Close()
			for cursor.Next() {
				testkit.OK(d.t, w.Add(cursor.Key(), testkit.Must(cursor.Value())))
			}
			return m.Freeze().Write(w)
		}})
	}
	return d
}

func (d *disk) theRange() *directory.Machine {
	return d.host.Group(theRange).Machine().(*directory.Machine)
}

func (d *disk) machine(id consensus.GroupID) *shard.Machine {
	return d.host.Group(id).Machine().(*shard.Machine)
}

func point(id string, x float64) rtrees.Item {
	return testkit.Must(object.NewPoint(line, id, []float64{x}, nil))
}

func (d *disk) write(items ...rtrees.Item) {
	d.writes++
	w := directory.Write{Session: directory.Hash(d.member), Number: d.writes, Count: len(items)}
	for _, it := range items {
		w.Items = wire.AppendItem(w.Items, it)
	}
	d.apply(theRange, w.Encode())
}

func (d *disk) put(id string, x float64) { d.write(point(id, x)) }
func (d *disk) delete(id string)         { d.write(rtrees.Item{ID: id}) }

// deliver commits in each shard what the outbox has for it.
func (d *disk) deliver(shards ...consensus.GroupID) {
	changes, _ := d.theRange().Outbox(0)
	for _, id := range shards {
		m := d.machine(id)
		var packed []byte
		for _, c := range changes {
			if region := m.Identity().Shard.Region; c.Enters(region) || c.Leaves(region) {
				packed = c.Append(packed)
			}
		}
		d.apply(id, m.Batch([]shard.Delivery{{Range: uint64(theRange), Changes: packed}}, nil))
	}
}

// trim empties the outbox.
func (d *disk) trim() {
	changes, _ := d.theRange().Outbox(0)
	var seqs []uint64
	for _, c := range changes {
		seqs = append(seqs, c.Seq)
	}
	d.apply(theRange, directory.EncodeDelivered(seqs))
}

func (d *disk) settle() {
	d.deliver(west, east)
	d.trim()
}

// A result is a salvage's backup and report.
type result struct {
	*Report
	t      *testing.T
	points map[string]float64
}

func run(t *testing.T, disks ...*disk) result {
	config := Config{Scratch: t.TempDir(), Log: slog.New(slog.DiscardHandler)}
	for _, d := range disks {
		d.stop()
		config.Dirs = append(config.Dirs, d.path)
	}
	var file bytes.Buffer
	report, err := Run(t.Context(), config, &file)
	testkit.OK(t, err)
	r := result{Report: report, t: t, points: map[string]float64{}}
	testkit.Must(backup.Read(&file, func(_ backup.Collection, objects io.Reader) error {
		lines := bufio.NewScanner(objects)
		for lines.Scan() {
			var o struct {
				ID    string
				Point [1]float64
			}
			testkit.OK(t, json.Unmarshal(lines.Bytes(), &o))
			if _, twice := r.points[o.ID]; twice {
				t.Errorf("got %s twice, want each id once", o.ID)
			}
			r.points[o.ID] = o.Point[0]
		}
		return lines.Err()
	}))
	return r
}

// holds wants exactly these objects, written as "a=1 b=2".
func (r result) holds(want string) result {
	r.t.Helper()
	var got []string
	for _, id := range slices.Sorted(maps.Keys(r.points)) {
		got = append(got, fmt.Sprint(id, "=", r.points[id]))
	}
	if strings.Join(got, " ") != want {
		r.t.Errorf("got the objects %v, want [%s]", got, want)
	}
	return r
}

// reports wants one loss for each text, in order, and no others.
func (r result) reports(want ...string) {
	r.t.Helper()
	got := slices.Clone(r.Problems)
	for _, c := range r.Collections {
		got = append(got, c.Problems...)
		if c.Missing.Count > 0 {
			got = append(got, fmt.Sprint("missing ", c.Missing.Examples))
		}
		if c.Outdated.Count > 0 {
			got = append(got, fmt.Sprint("outdated ", c.Outdated.Examples))
		}
	}
	if !slices.EqualFunc(got, want, strings.Contains) || r.Complete() != (len(want) == 0) {
		r.t.Errorf("got the losses %q and complete = %v, want %q", got, r.Complete(), want)
	}
}
