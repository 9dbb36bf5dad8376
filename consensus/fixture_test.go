package consensus

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// journal is a machine that keeps every command, one record each. It asks for a checkpoint every
// fifth, and fails on the command "poison" if told to.
type journal struct {
	mu      sync.Mutex
	lines   []string
	saved   int
	fragile bool
	faults  *faults
	gate    sync.Mutex // held to keep the machine from applying
}

// faults are the steps that fail on a node, for as long as they are set.
type faults struct{ open, apply, checkpoint atomic.Bool }

var errInjected = errors.New("a passing error")

func (j *journal) Apply(command []byte) ([]byte, error) {
	j.gate.Lock()
	defer j.gate.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.faults.apply.Load() {
		return nil, errInjected
	}
	if j.fragile && string(command) == "poison" {
		return nil, errors.New("poisoned")
	}
	j.lines = append(j.lines, string(command))
	return fmt.Append(nil, len(j.lines)), nil
}

// Dirty asks for a checkpoint every five lines.
func (j *journal) Dirty() int64 { return int64(len(j.read())-j.saved) / 5 << 30 }

func (j *journal) Laden() bool { return false }

func (j *journal) Freeze() Checkpoint {
	lines, from := j.read(), j.saved
	j.saved = len(lines)
	if j.faults.checkpoint.Load() {
		return Checkpoint{Write: func(*Writer) ([]byte, error) { return nil, errInjected }}
	}
	return Checkpoint{Write: func(w *Writer) ([]byte, error) { return writeLines(w, lines, from) }}
}

func (j *journal) read() []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.lines)
}

func writeLines(w *Writer, lines []string, from int) ([]byte, error) {
	for i := from; i < len(lines); i++ {
		if err := w.Add(store.Key('j', uint64(i)), []byte(lines[i])); err != nil {
			return nil, err
		}
	}
	return binary.BigEndian.AppendUint64(nil, uint64(len(lines))), nil
}

var members = []string{"a", "b", "c"}

type fixture struct {
	t       *testing.T
	nodes   map[string]*testNode
	wires   map[[2]string]*testkit.Wire
	fragile string
	ended   atomic.Bool // of every group
	// afterAppend, if set, is told of each append that a node started from then on has answered.
	afterAppend func(*appendRequest, *appendReply)
}

type testNode struct {
	*Host
	dir     string
	address atomic.Value
	halt    func()
	faults  faults
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	return newSerialFixture(t)
}

// newSerialFixture is for a test that measures time, and so does not run beside the others.
func newSerialFixture(t *testing.T) *fixture {
	f := &fixture{t: t, nodes: map[string]*testNode{}, wires: map[[2]string]*testkit.Wire{}, fragile: "c"}
	for _, to := range members {
		n := &testNode{dir: t.TempDir()}
		n.address.Store("")
		f.nodes[to] = n
		for _, from := range members {
			f.wires[[2]string{from, to}] = testkit.NewWire(t, func() string { return n.address.Load().(string) })
		}
	}
	for _, m := range members {
		f.start(m)
	}
	return f
}

func (f *fixture) start(member string) {
	n := f.nodes[member]
	listener := testkit.Listen(f.t)
	server := rpc.NewServer(member)
	pool := rpc.NewPool(func(to string) string { return f.wires[[2]string{member, to}].Address })
	host := testkit.Must(NewHost(Config{
		Member: member, Dir: n.dir, Server: server, Pool: pool, Log: testkit.Log(), DirtyBytes: 1 << 20,
		Ended: func(*Group) bool { return f.ended.Load() },
		Lead:  func(context.Context, *Group) {},
		Open: func(_ Kind, records *store.Space, root []byte) (Machine, error) {
			if n.faults.open.Load() {
				return nil, errInjected
			}
			j := &journal{saved: int(binary.BigEndian.Uint64(root)), fragile: member == f.fragile, faults: &n.faults}
			for i := range j.saved {
				line, err := records.Get(store.Key('j', uint64(i)))
				if err != nil {
					return nil, err
				}
				j.lines = append(j.lines, string(line))
			}
			return j, nil
		},
	}))
	if f.afterAppend != nil {
		server = observingServer(host, f.afterAppend)
	}
	testkit.OK(f.t, host.Start())
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(ctx, listener) })
	n.Host = host
	n.address.Store(listener.Addr().String())
	n.halt = sync.OnceFunc(func() {
		n.address.Store("")
		cancel()
		serving.Wait()
		pool.Close()
		testkit.OK(f.t, host.Close())
	})
	f.t.Cleanup(n.halt)
}

// observingServer takes the place of a host's own, and tells observe of each append that it answers.
func observingServer(h *Host, observe func(*appendRequest, *appendReply)) *rpc.Server {
	s := rpc.NewServer(h.config.Member)
	appendMethod.Handle(s, func(ctx context.Context, req *appendRequest) (*appendReply, error) {
		reply, err := h.serveAppend(ctx, req)
		if err == nil {
			observe(req, reply)
		}
		return reply, err
	})
	voteMethod.Handle(s, h.serveVote)
	snapshotMethod.Handle(s, h.serveSnapshot)
	beatsMethod.Handle(s, h.serveBeats)
	termsMethod.Handle(s, h.serveTerms)
	return s
}

func (f *fixture) create(id GroupID, on []string, lines ...string) {
	for _, m := range on {
		seed := Seed{Voters: members, First: "a", Write: func(w *Writer) ([]byte, error) { return writeLines(w, lines, 0) }}
		testkit.OK(f.t, f.nodes[m].Create(id, seed))
	}
}

// createAlone creates a group whose only voter is a.
func (f *fixture) createAlone(id GroupID) {
	seed := Seed{Voters: []string{"a"}, Write: func(w *Writer) ([]byte, error) { return writeLines(w, nil, 0) }}
	testkit.OK(f.t, f.nodes["a"].Create(id, seed))
}

func (f *fixture) link(member string, change func(*testkit.Wire)) {
	for ends, w := range f.wires {
		if slices.Contains(ends[:], member) {
			change(w)
		}
	}
}

// leader waits until one of the members can serve reads.
func (f *fixture) leader(id GroupID, among ...string) (leader *Group) {
	testkit.Eventually(f.t, func() error {
		for _, m := range among {
			leader = f.nodes[m].Group(id)
			if leader != nil && leader.Read(f.t.Context()) == nil {
				return nil
			}
		}
		return errors.New("no leader")
	})
	return leader
}

// write commits the lines, each at least once, and returns all that the leader then holds.
func (f *fixture) write(id GroupID, among []string, lines ...string) []string {
	for _, line := range lines {
		testkit.Eventually(f.t, func() error {
			_, err := f.leader(id, among...).Propose(f.t.Context(), []byte(line))
			return err
		})
	}
	held := f.leader(id, among...).Machine().(*journal).read()
	for _, line := range lines {
		if !slices.Contains(held, line) {
			f.t.Fatalf("the leader lacks %.20q", line)
		}
	}
	return held
}

func (f *fixture) converge(id GroupID, want []string, on ...string) {
	f.t.Helper()
	for _, m := range on {
		testkit.Eventually(f.t, func() error {
			if g := f.nodes[m].Group(id); g != nil {
				if j, opened := g.Machine().(*journal); opened && slices.Equal(j.read(), want) {
					return nil
				}
			}
			return fmt.Errorf("%s does not hold the %d lines", m, len(want))
		})
	}
}

func numbered(prefix string, n int) (lines []string) {
	for i := range n {
		lines = append(lines, fmt.Sprint(prefix, i))
	}
	return lines
}
