package reshape

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/testkit"
	"github.com/orthant-db/orthant/partition"
)

// A world is a cluster with no goroutines, sockets or disks. The catalog is the real state machine. A
// group is a record of what its Raft log would hold. Each step checks the invariants of its protocol
// before it takes effect.
type world struct {
	t       fataler
	catalog *catalog.Machine
	// views has every version of the catalog, the oldest first.
	views  []*catalog.View
	groups []*group
	dead   map[string]bool

	// steps lists those that have been tried.
	steps []Step
	// crash says how a leader fails at a step, given how many came before it.
	crash func(before int) crashPoint
	// late has commands that crashed leaders sent to the catalog, and that have not arrived yet.
	late []catalog.Command
}

type fataler interface {
	Fatalf(format string, args ...any)
}

// A crashPoint says what is left of a step when its leader dies.
type crashPoint string

const (
	noCrash     crashPoint = ""
	crashBefore crashPoint = "before it takes effect"
	crashAfter  crashPoint = "after it takes effect"
	crashDuring crashPoint = "while its command is on the way to the catalog"
)

var (
	crashPoints = []crashPoint{crashBefore, crashAfter, crashDuring}
	errCrashed  = errors.New("the leader crashed")
	founders    = []string{"a", "b", "c"}
)

// collection is the id of the world's one collection: the catalog's version after its creation.
const collection = 3

type group struct {
	// Of a shard, only the fields that the log or the objects determine are kept.
	Shard
	isRange bool
	objects []float64
	// seeded is false for an heir or child that its nodes have not made yet.
	seeded bool
	// child is a range's unreleased child.
	child *group
	// caughtUp says that the newest seat has the log, and committed that the seats are committed.
	caughtUp, committed bool
	// view is the cached catalog of the group's leader.
	view *catalog.View
}

// newWorld has one range and one shard on the nodes a, b and c, and a spare node d.
func newWorld(t fataler) *world {
	w := &world{t: t, dead: map[string]bool{}, crash: func(int) crashPoint { return noCrash }}
	w.catalog = testkit.Must(catalog.Open(testkit.Must(catalog.Seed(founders).Write(nil))))
	w.apply(catalog.Command{Register: &catalog.Node{Member: "d"}})
	first := partition.Shard{ID: 100, Region: partition.Everywhere(1), Replicas: founders}
	w.apply(catalog.Command{Create: &catalog.Entry{
		Header: catalog.Header{
			Name:       "line",
			Definition: testkit.Must(schema.Parse([]byte(`{"space":"cartesian","dimensions":["x"],"replicas":3}`))),
			Ranges:     []catalog.Range{{ID: 200, Last: math.MaxUint64, Replicas: founders}},
		},
		Shards: []partition.Shard{first},
	}})
	w.views = []*catalog.View{w.now()}
	w.add(first).objects = allObjects
	w.add(partition.Shard{ID: 200, Replicas: founders}).isRange = true
	return w
}

var allObjects = []float64{-3, -2, -1, 1, 2, 3}

func (w *world) now() *catalog.View { return w.catalog.View() }

func (w *world) apply(cmd catalog.Command) {
	cmd.Collection = collection
	testkit.Must(w.catalog.Apply(cmd.Encode()))
	w.views = append(w.views, w.now())
}

func (w *world) add(s partition.Shard) *group {
	g := &group{seeded: true, committed: true, view: w.now()}
	g.ID, g.Collection, g.Self, g.HasRoom = s.ID, collection, &s, true
	g.Alive = func(member string) bool { return !w.dead[member] }
	for _, member := range s.Replicas {
		g.Voters = append(g.Voters, consensus.Seat{Member: member})
	}
	w.groups = append(w.groups, g)
	return g
}

func (w *world) group(id uint64) *group {
	if i := slices.IndexFunc(w.groups, func(g *group) bool { return g.ID == id }); i >= 0 {
		return w.groups[i]
	}
	return nil
}

func (w *world) require(holds bool, format string, args ...any) {
	if !holds {
		w.t.Fatalf("%s, after the steps %q", fmt.Sprintf(format, args...), w.steps)
	}
}

// attempt lets a group's leader make one attempt. After a crash its successor has the oldest view.
func (w *world) attempt(g *group) {
	if !g.seeded {
		return
	}
	next := g.Next
	if g.isRange {
		next = func(a *Attempt) Step {
			r := Range{Group: g.Group, Collection: collection, HasChild: g.child != nil, Crowded: g.SplitDue, HasRoom: g.HasRoom}
			return r.Next(a)
		}
	}
	_, err := Run(func() *catalog.View { return g.view }, next, func(a *Attempt, step Step) error {
		crash := w.crash(len(w.steps))
		w.steps = append(w.steps, step)
		if crash == crashBefore {
			return errCrashed
		}
		cmd, err := w.perform(g, a, step)
		if cmd != nil && crash == crashDuring {
			w.late = append(w.late, *cmd)
		} else if cmd != nil {
			w.apply(*cmd)
			g.view = w.now()
		}
		w.checkObjects()
		if crash != noCrash {
			return errCrashed
		}
		return err
	})
	if errors.Is(err, errCrashed) {
		g.view = w.views[0]
		g.committed = true // a new leader starts by committing an entry
	}
}

// perform changes the group, or returns the command that the step sends to the catalog.
func (w *world) perform(g *group, a *Attempt, step Step) (*catalog.Command, error) {
	switch step {
	case RefreshCatalog:
		g.view = w.now()
		return nil, nil
	case TakeTurn, DrainOutbox, ProposeSplit, AnnounceSplit, AwaitHeirs, PublishSplit, PublishChild, ReleaseChild:
		return w.performSplit(g, a, step)
	case AddLearner, Promote, RemoveOld, RemoveNew, CommitSeats, EndMove, AbandonMove:
		return w.performMove(g, a, step), nil
	}
	return w.performMerge(g, a, step), nil
}

// reconcile does what nodes do unasked: they seed heirs and children, and create the heirs of merges.
func (w *world) reconcile() {
	for _, g := range w.groups {
		g.seeded = true
	}
	for _, merge := range w.now().Collection(collection).Merges {
		if w.group(merge.Heir.ID) == nil {
			w.add(merge.Heir).Vacant = true
		}
	}
}

func (w *world) deliverLate() {
	for _, cmd := range w.late {
		w.apply(cmd)
	}
	w.late = nil
	w.checkObjects()
}

// settle runs every leader until a whole round takes no step. Late commands arrive at the very end.
func (w *world) settle() {
	for range 50 {
		before := len(w.steps)
		w.reconcile()
		for _, g := range w.groups {
			w.attempt(g) // on whatever view it has
			g.view = w.now()
			w.attempt(g)
		}
		if len(w.steps) == before && w.late == nil {
			return
		}
		if len(w.steps) == before {
			w.deliverLate()
		}
	}
	w.require(false, "the leaders never came to rest")
}

// checkObjects requires that the listed shards hold every object once, since nodes delete all others,
// and that at most one shard serves each.
func (w *world) checkObjects() {
	var listed []float64
	for s := range w.now().Collection(collection).Shards.All() {
		listed = append(listed, w.group(s.ID).objects...)
	}
	slices.Sort(listed)
	w.require(slices.Equal(listed, allObjects), "the listed shards hold %v, want %v", listed, allObjects)
	for _, x := range allObjects {
		serving := 0
		for _, g := range w.groups {
			if !g.isRange && g.Heirs == nil && !g.Vacant && g.Self.Region.Holds([]float64{x}) {
				serving++
			}
		}
		w.require(serving <= 1, "%d shards serve the object at %v, want at most 1", serving, x)
	}
}

// requireRest requires that nothing is left half done, and returns the number of shards.
func (w *world) requireRest() int {
	c := w.now().Collection(collection)
	w.require(len(c.Merges)+len(w.now().Moves) == 0, "got merges %v and moves %v, want none", c.Merges, w.now().Moves)
	for _, listed := range w.now().Groups()[1:] {
		g := w.group(listed.ID)
		w.require(g.Heirs == nil && !g.Vacant && g.child == nil, "group %d is listed, and is frozen, vacant or splitting", g.ID)
		w.require(slices.Equal(g.members(), listed.Replicas) && len(g.Learners) == 0,
			"group %d has the voters %v and the learners %v, want only %v", g.ID, g.Voters, g.Learners, listed.Replicas)
	}
	return c.Shards.Len
}

// A scenario starts something, and says which steps it takes with no crash and what must come of it.
type scenario struct {
	start func(*world)
	steps []Step
	check func(*world)
}

// crashAtEveryStep runs a scenario undisturbed, and then once for each way to crash at each step.
func crashAtEveryStep(t *testing.T, s scenario) {
	run := func(t *testing.T, at int, how crashPoint) *world {
		w := newWorld(t)
		s.start(w)
		w.steps = nil
		w.crash = func(before int) crashPoint {
			if before == at {
				return how
			}
			return noCrash
		}
		w.settle()
		w.requireRest()
		s.check(w)
		return w
	}
	if got := run(t, 0, noCrash).steps; !slices.Equal(got, s.steps) {
		t.Fatalf("got the steps\n%q, want\n%q", got, s.steps)
	}
	for at, step := range s.steps {
		for _, how := range crashPoints {
			t.Run(fmt.Sprintf("%s/crash %s", step, how), func(t *testing.T) { run(t, at, how) })
		}
	}
}
