package health

import (
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/gossip"
)

const (
	// unheardRounds is how long gossip may take to name a member, before that counts as down.
	unheardRounds = 5
	// farewellRounds is how long a node's farewell may trail the news that it has gone.
	farewellRounds = 1
	// namedCollections is how many collections one line names.
	namedCollections = 20
)

// A Line is one message for the log.
type Line struct {
	Level   slog.Level
	Message string
	Attrs   []slog.Attr
}

// A Node is a member of the catalog, with what gossip says of it. Its Peer is zero if gossip has not named it.
type Node struct {
	Member string
	Peer   gossip.Peer
}

// A Journal turns what a process sees in each round into a line for each change. It starts from the belief
// that all is well, so a process that starts in a sick cluster logs what is wrong, and otherwise nothing.
// The zero Journal is ready.
type Journal struct {
	// nodes are by name, so that a node that returns with a new disk is back, and not another.
	nodes       map[string]*nodeTopics
	catalogLost topic[bool]
	// groupsLost holds the names in affected, so that an outage gets another line only if it spreads.
	groupsLost topic[string]
	// affected holds the collections that have lacked a majority since all last had one.
	affected map[string]bool
}

// Round returns the lines for one round. The nodes are in the catalog's order, without this process.
func (j *Journal) Round(nodes []Node, outage Outage) []Line {
	return slices.Concat(j.nodeLines(nodes), j.catalogLines(outage), j.groupLines(outage))
}

type nodeTopics struct {
	life topic[life]
	disk topic[disk]
	// missingFor counts the rounds that have been waited for a node that is not alive.
	missingFor int
}

// A life is whether a node runs, and if so, which of its processes.
type life struct {
	down   bool
	member string
	boot   uint64
}

type disk struct{ stalled, full bool }

func (j *Journal) nodeLines(nodes []Node) (lines []Line) {
	newest := map[string]Node{}
	for _, n := range nodes {
		newest[catalog.NameOf(n.Member)] = n
	}
	if j.nodes == nil {
		j.nodes = map[string]*nodeTopics{}
	}
	for _, name := range slices.Sorted(maps.Keys(j.nodes)) {
		if _, listed := newest[name]; !listed {
			delete(j.nodes, name)
			lines = append(lines, Line{slog.LevelInfo, "a node was removed from the cluster", peerAttrs(name)})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(newest)) {
		if j.nodes[name] == nil {
			j.nodes[name] = &nodeTopics{}
		}
		lines = append(lines, j.nodes[name].lifeLines(name, newest[name].Peer)...)
		lines = append(lines, j.nodes[name].diskLines(name, newest[name].Peer)...)
	}
	return lines
}

// peerAttrs avoids the key "node", which in `orthant dev` names the node that logs.
func peerAttrs(name string) []slog.Attr { return []slog.Attr{slog.String("peer", name)} }

func (t *nodeTopics) lifeLines(name string, p gossip.Peer) []Line {
	grace := farewellRounds
	if p.Member == "" {
		grace = unheardRounds
	}
	if !p.Alive && !p.Left && t.missingFor < grace {
		t.missingFor++
		return nil
	}
	now := life{down: true}
	if p.Alive {
		t.missingFor = 0
		now = life{member: p.Member, boot: p.Boot}
		if t.life.logged == (life{}) { // the first sight of a living node is no news
			t.life.assume(now)
		}
	}
	line := Line{Attrs: peerAttrs(name)}
	switch {
	case p.Alive && t.life.logged.down:
		line.Level, line.Message = slog.LevelInfo, "a node is back"
	case p.Alive: // before gossip had noticed its death
		line.Level, line.Message = slog.LevelInfo, "a node has restarted"
	case p.Left:
		line.Level, line.Message = slog.LevelInfo, "a node has shut down"
	default:
		line.Level, line.Message = slog.LevelWarn, "a node is down"
	}
	return t.life.observe(now, line)
}

func (t *nodeTopics) diskLines(name string, p gossip.Peer) []Line {
	if !p.Alive {
		return nil // its card is out of date
	}
	line := Line{Level: slog.LevelWarn, Attrs: peerAttrs(name)}
	switch {
	case p.Stalled && p.Full:
		line.Message = "a node's disk is full and has stalled"
	case p.Stalled:
		line.Message = "a node's disk has stalled"
	case p.Full:
		line.Message = "a node's disk is full"
	default:
		line.Level, line.Message = slog.LevelInfo, "a node's disk has recovered"
	}
	return t.disk.observe(disk{stalled: p.Stalled, full: p.Full}, line)
}

func (j *Journal) catalogLines(outage Outage) []Line {
	line := Line{Level: slog.LevelInfo, Message: "the catalog has a majority again"}
	if outage.Catalog {
		line = Line{Level: slog.LevelError, Message: "the catalog has no majority"}
	}
	return j.catalogLost.observe(outage.Catalog, line)
}

func (j *Journal) groupLines(outage Outage) []Line {
	if len(outage.Collections) == 0 {
		j.affected = nil
		return j.groupsLost.observe("", Line{Level: slog.LevelInfo, Message: "all shards and ranges have a majority again"})
	}
	if j.affected == nil {
		j.affected = map[string]bool{}
	}
	var names []string
	for _, c := range outage.Collections {
		j.affected[c.Name] = true
		names = append(names, c.Name)
	}
	line := Line{slog.LevelError, "shards or ranges have no majority", []slog.Attr{
		slog.Int("groups", outage.Groups()),
		slog.Int("collections", len(names)),
		slog.String("names", strings.Join(names[:min(len(names), namedCollections)], ",")),
	}}
	return j.groupsLost.observe(strings.Join(slices.Sorted(maps.Keys(j.affected)), ","), line)
}
