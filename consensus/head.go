package consensus

import (
	"math/rand/v2"

	"github.com/hashicorp/raft"

	"github.com/orthant-db/orthant/internal/base/failpoint"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
)

const (
	headVersion = 1
	headTag     = 'h' // group
	spaceTag    = 's' // space, then the machine's key

	// A group starts from a snapshot at this index, with an empty log. Bootstrapping through the log
	// would let a new follower replay from entry 1 and miss its first state.
	seedIndex = 10
	seedTerm  = 1
)

// A head describes a replica's durable state.
type head struct {
	Kind  Kind   `msgpack:"kind"`
	Space uint64 `msgpack:"space"`
	// Generation is that of this replica's seat.
	Generation uint64 `msgpack:"generation,omitempty"`
	// Index and Term name the last log entry in the state. Index is 0 until a snapshot arrives.
	Index       uint64   `msgpack:"index"`
	Term        uint64   `msgpack:"term"`
	Voters      []string `msgpack:"voters"`
	Learners    []string `msgpack:"learners"`
	ConfigIndex uint64   `msgpack:"config_index"`
	Root        []byte   `msgpack:"root"`
	// Removed keeps the node from taking the same seat again with its log forgotten.
	Removed bool `msgpack:"removed,omitempty"`

	damage error // set if it stands in for one that cannot be read: see lost.go
}

func headKey(id GroupID) []byte { return store.Key(headTag, uint64(id)) }

func (h *head) write(id GroupID) store.Write {
	return store.Write{Key: headKey(id), Value: wire.Seal(headVersion, h)}
}

func readHeads(db *store.DB) (map[GroupID]*head, error) {
	heads := map[GroupID]*head{}
	cursor := db.Scan(store.Key(headTag), store.Key(headTag))
	defer cursor.Close()
	for cursor.Next() {
		id := GroupID(store.Number(cursor.Key(), 0))
		record, err := cursor.Value()
		if fault.CodeOf(err) == fault.Corrupt && db.Damage() == nil {
			heads[id] = damagedHead(err)
			continue
		}
		if err != nil {
			return nil, err
		}
		heads[id], err = wire.Unseal[head]("a replica's head", headVersion, record)
		if err != nil {
			return nil, err
		}
	}
	return heads, cursor.Err()
}

// configuration names members by id alone: gossip knows their addresses.
func (h *head) configuration() raft.Configuration {
	var c raft.Configuration
	add := func(members []string, suffrage raft.ServerSuffrage) {
		for _, m := range members {
			c.Servers = append(c.Servers, raft.Server{Suffrage: suffrage, ID: raft.ServerID(m), Address: raft.ServerAddress(m)})
		}
	}
	add(h.Voters, raft.Voter)
	add(h.Learners, raft.Nonvoter)
	return c
}

func membersOf(c raft.Configuration) (voters, learners []string) {
	for _, s := range c.Servers {
		if s.Suffrage == raft.Voter {
			voters = append(voters, string(s.ID))
		} else {
			learners = append(learners, string(s.ID))
		}
	}
	return voters, learners
}

// newSpace returns a place for records that no head refers to yet.
func (h *Host) newSpace() (uint64, *Writer) {
	id := rand.Uint64()
	return id, &Writer{space: h.state.Space(store.Key(spaceTag, id)), batch: h.state.NewBatch()}
}

func (h *Host) deleteSpace(id uint64) error {
	return h.state.DeleteFrom(store.Key(spaceTag, id), store.Key(spaceTag, id))
}

// commit makes the written records the replica's state.
func (w *Writer) commit(id GroupID, h *head) error {
	return w.batch.Commit(h.write(id))
}

// reach passes a point at which a fault test may crash the node. It first commits the queued records,
// so that such a crash leaves them on the disk.
func (w *Writer) reach(point failpoint.Point) error {
	if !failpoint.Enabled {
		return nil
	}
	defer point.Reach()
	return w.batch.Commit()
}
