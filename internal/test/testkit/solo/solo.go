// Package solo runs one state machine in a real Raft group of one, for tests.
package solo

import (
	"context"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// Member is the only voter.
const Member = "solo"

// A Replica is a machine with its disk.
type Replica[M consensus.Machine] struct {
	Machine M
	Records *store.Space
	Host    *consensus.Host

	t     *testing.T
	dir   string
	open  func(*store.Space, []byte) (M, error)
	close func()
}

// Start starts group 1 from a seed. It checkpoints after every command that leaves dirtyBytes unsaved.
func Start[M consensus.Machine](t *testing.T, seed consensus.Seed, dirtyBytes int64, open func(*store.Space, []byte) (M, error)) *Replica[M] {
	r := &Replica[M]{t: t, dir: t.TempDir(), open: open, close: func() {}}
	r.start(dirtyBytes, seed)
	return r
}

// Restart stops the replica with no last checkpoint, as a crash would, and starts it again.
func (r *Replica[M]) Restart(dirtyBytes int64) { r.start(dirtyBytes, consensus.Seed{}) }

func (r *Replica[M]) start(dirtyBytes int64, seed consensus.Seed) {
	r.close()
	spaces := map[consensus.Machine]*store.Space{}
	host := testkit.Must(consensus.NewHost(consensus.Config{
		Member: Member, Dir: r.dir, Server: rpc.NewServer(Member), Log: testkit.Log(), DirtyBytes: dirtyBytes,
		Lead: func(context.Context, *consensus.Group) {},
		Open: func(_ consensus.Kind, records *store.Space, root []byte) (consensus.Machine, error) {
			m, err := r.open(records, root)
			spaces[m] = records
			return m, err
		},
	}))
	r.close = sync.OnceFunc(func() { testkit.OK(r.t, host.Close()) })
	r.t.Cleanup(r.close)
	testkit.OK(r.t, host.Start())
	testkit.OK(r.t, host.Create(1, seed))
	testkit.Eventually(r.t, func() error { return host.Group(1).Read(r.t.Context()) })
	r.Host, r.Machine = host, host.Group(1).Machine().(M)
	r.Records = spaces[r.Machine]
}

// Apply commits a command and returns its result.
func (r *Replica[M]) Apply(command []byte) []byte {
	return testkit.Must(r.Host.Group(1).Propose(r.t.Context(), command))
}

// Stored counts the records with a tag.
func (r *Replica[M]) Stored(tag byte) (n int) {
	cursor := r.Records.Scan(store.Key(tag))
	defer cursor.Close()
	for cursor.Next() {
		n++
	}
	return n
}
