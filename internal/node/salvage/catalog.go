package salvage

import (
	"fmt"
	"maps"
	"slices"

	"github.com/orthant-db/orthant/internal/catalog"
)

// This file decides which collections there are. A collection's id is the catalog's version at its creation. The
// end of the catalog's log may never have been committed, and then another leader has used its versions again.

// A loggedDrop is a drop that no checkpoint confirms.
type loggedDrop struct {
	name string
	// survives is set if a replica of the collection is left. Nodes remove those once the drop is committed.
	survives bool
}

func (j *job) readCatalog() error {
	replicas := j.survivors.groups[catalog.Group]
	for _, r := range replicas {
		m, err := catalog.Open(r.Root)
		if err == nil && m.View().Version > j.committed.Version { // the reading below reports errors
			j.committed = m.View()
		}
	}
	j.view = j.committed
	damage, err := replicas.read(j.replayCatalog)
	j.report.Problems = append(j.report.Problems, damage...)
	if j.view.Version == 0 {
		j.report.Problems = append(j.report.Problems, "no replica of the catalog survives, so collections may be missing, and dropped ones may be back")
	}
	for _, entry := range j.view.Collections() {
		if !j.committed.Dropped(entry.ID) {
			j.collections[entry.ID] = &collection{id: entry.ID, sorter: j.sorter, entry: entry, definition: &entry.Definition}
		}
	}
	return err
}

// replayCatalog keeps the view that a replica's log leads to, with its drops, if that is the newest so far.
func (j *job) replayCatalog(r replica) error {
	m, err := catalog.Open(r.Root)
	if err != nil {
		return err
	}
	drops, err := applyCatalogLog(r, m)
	if m.View().Version > j.view.Version {
		j.view = m.View()
		j.drops = drops
		maps.DeleteFunc(drops, func(id uint64, _ *loggedDrop) bool { return j.committed.Dropped(id) })
	}
	return err
}

func applyCatalogLog(r replica, m *catalog.Machine) (map[uint64]*loggedDrop, error) {
	drops := map[uint64]*loggedDrop{}
	for command, err := range r.Replay() {
		before := m.View()
		if err == nil {
			_, err = m.Apply(command)
		}
		if err != nil {
			return drops, err
		}
		for _, entry := range before.Collections() {
			if m.View().Dropped(entry.ID) {
				drops[entry.ID] = &loggedDrop{name: entry.Name}
			}
		}
	}
	return drops, nil
}

// collection returns the collection of a surviving replica, or nil if it was dropped. It adds one that the
// surviving catalog has never listed.
func (j *job) collection(id uint64) *collection {
	if drop := j.drops[id]; drop != nil {
		drop.survives = true
		return nil
	}
	if j.collections[id] == nil && !j.committed.Dropped(id) {
		j.collections[id] = &collection{id: id, sorter: j.sorter}
	}
	return j.collections[id]
}

// reportDrops tells of the drops that only a log has. One counts as a loss if it leaves surviving data out.
func (j *job) reportDrops() {
	for _, id := range slices.Sorted(maps.Keys(j.drops)) {
		drop := j.drops[id]
		line := fmt.Sprintf("collection %s is left out: the catalog's log drops it", drop.name)
		if drop.survives {
			j.report.Problems = append(j.report.Problems, line+", but that may never have been committed, and replicas of it survive")
		} else {
			j.report.Notes = append(j.report.Notes, line+", and no replica of it survives")
		}
	}
}

// checkEntry forgets the catalog's entry if only a log has it, and the replicas show that they are of another
// collection with the same id.
func (j *job) checkEntry(c *collection) {
	if c.entry == nil || c.id <= j.committed.Version {
		return
	}
	otherRange := c.firstRange != 0 && c.firstRange != c.entry.Ranges[0].ID
	otherDefinition := false
	if c.shardDefinition != nil {
		listed := c.entry.Definition
		listed.Replicas = c.shardDefinition.Replicas // the one field that can change
		otherDefinition = !listed.Equal(*c.shardDefinition)
	}
	if otherRange || otherDefinition {
		c.entry = nil
		c.definition = c.shardDefinition
	}
}
