package salvage

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/backup"
	"github.com/orthant-db/orthant/internal/model/object"
)

// A Report says what a salvage saved, and what it is known to lack.
type Report struct {
	// Problems are those that belong to no one collection.
	Problems []string
	// Notes tell of what was left out on purpose, and is no loss.
	Notes       []string
	Collections []Saved
}

// Saved is the report of one collection.
type Saved struct {
	Name    string
	Objects int64
	// Missing ids have no object in the backup, and Outdated ones have an older version than their last.
	Missing, Outdated LostIDs
	Problems          []string
}

// maxExamples is how many lost ids a report names.
const maxExamples = 10

// LostIDs is a number of ids, with the first few.
type LostIDs struct {
	Count    int64
	Examples []string
}

func (l *LostIDs) add(id string) {
	l.Count++
	if len(l.Examples) < maxExamples {
		l.Examples = append(l.Examples, id)
	}
}

// Complete reports whether nothing is known to be lost.
func (r *Report) Complete() bool {
	lacks := func(s Saved) bool { return len(s.Problems) > 0 || s.Missing.Count > 0 || s.Outdated.Count > 0 }
	return len(r.Problems) == 0 && !slices.ContainsFunc(r.Collections, lacks)
}

// write writes the backup, and completes the report.
func (j *job) write(ctx context.Context, w io.Writer) error {
	out := bufio.NewWriterSize(w, 64<<10)
	encoder := backup.NewEncoder()
	emit := func(line backup.Line) error {
		text := encoder.Append(out.AvailableBuffer(), line)
		_, err := out.Write(append(text, '\n'))
		return cmp.Or(err, ctx.Err())
	}
	if err := emit(backup.Line{Start: true}); err != nil {
		return err
	}
	byName := func(a, b *collection) int { return cmp.Compare(j.nameOf(a), j.nameOf(b)) }
	for _, c := range slices.SortedFunc(maps.Values(j.collections), byName) {
		if c.definition == nil {
			problem := fmt.Sprintf("collection number %d is left out: only its directory survives, without its definition", c.id)
			j.report.Problems = append(j.report.Problems, problem)
			continue
		}
		saved, err := j.writeCollection(ctx, c, emit)
		if err != nil {
			return err
		}
		j.report.Collections = append(j.report.Collections, saved)
	}
	return cmp.Or(emit(backup.Line{End: true}), out.Flush())
}

// nameOf makes up a name for a collection that the catalog does not list.
func (j *job) nameOf(c *collection) string {
	if c.entry != nil {
		return c.entry.Name
	}
	name := fmt.Sprint("unnamed-", c.id)
	for j.view.Named(name) != nil {
		name += "x"
	}
	return name
}

func (j *job) writeCollection(ctx context.Context, c *collection, emit func(backup.Line) error) (Saved, error) {
	saved := Saved{Name: j.nameOf(c), Problems: slices.Concat(c.damage, c.gaps())}
	if c.entry == nil {
		saved.Problems = append(saved.Problems, "its name is lost, since no surviving catalog lists it")
	}
	if err := emit(backup.Line{Collection: &backup.Collection{Name: saved.Name, Definition: *c.definition}}); err != nil {
		return saved, err
	}
	err := c.eachDossier(ctx, func(id string, d *dossier) error {
		fate := d.fate(c.listedAsOf(directory.Hash(id)))
		if fate == found || fate == outdated {
			if err := object.CheckData(d.write.item.Data); err != nil { // it passed its checksum, so it is of a newer format
				return fmt.Errorf("collection %s, id %q: %w", saved.Name, id, err)
			}
			saved.Objects++
			if err := emit(backup.Line{Object: &d.write.item}); err != nil {
				return err
			}
		}
		switch fate {
		case missing:
			saved.Missing.add(id)
		case outdated:
			saved.Outdated.add(id)
		default:
			return nil
		}
		if j.OnLostID == nil {
			return nil
		}
		return j.OnLostID(saved.Name, id, fate == outdated)
	})
	return saved, err
}
