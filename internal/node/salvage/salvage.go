package salvage

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/directory/ids"
	"github.com/orthant-db/orthant/shard"
)

// idCacheBytes holds pages of ids while a range's log is applied.
const idCacheBytes = 32 << 20

// Config describes a salvage.
type Config struct {
	// Dirs are the data directories of stopped nodes of one cluster. They are not changed.
	Dirs []string
	// Scratch is where a temporary directory is made, for copies of the databases and for sorting.
	Scratch string
	// OnLostID, if set, hears of each id that is missing, or of which only an older version is saved.
	OnLostID func(collection, id string, olderSaved bool) error
	Log      *slog.Logger
}

// A job is one salvage.
type job struct {
	Config
	survivors survivors
	sorter    *sorter
	// committed is the catalog's newest checkpoint, and view what its log leads to. They know nothing if no catalog survives.
	committed, view *catalog.View
	drops           map[uint64]*loggedDrop
	collections     map[uint64]*collection
	report          Report
}

// Run writes a backup of all that the survivors hold, and reports what that lacks.
func Run(ctx context.Context, config Config, backup io.Writer) (*Report, error) {
	scratch, err := os.MkdirTemp(config.Scratch, "orthant-salvage-")
	if err != nil {
		return nil, fmt.Errorf("making a scratch directory: %w", err)
	}
	defer os.RemoveAll(scratch)
	j := &job{Config: config, committed: &catalog.View{}, collections: map[uint64]*collection{}}
	defer j.survivors.close()
	if err := j.survivors.open(ctx, config.Dirs, scratch, config.Log); err != nil {
		return nil, err
	}
	j.report.Problems = j.survivors.damage
	j.sorter, err = openSorter(filepath.Join(scratch, "sorter"), config.Log)
	if err != nil {
		return nil, err
	}
	defer j.sorter.db.Close()
	if err := j.readCatalog(); err != nil {
		return nil, err
	}
	if err := j.readShards(ctx); err != nil {
		return nil, err
	}
	if err := j.readRanges(ctx); err != nil {
		return nil, err
	}
	j.reportDrops()
	for _, c := range j.collections {
		j.checkEntry(c)
	}
	if err := j.write(ctx, backup); err != nil {
		return nil, err
	}
	return &j.report, nil
}

func (j *job) readShards(ctx context.Context) error {
	byCollection := map[uint64][]shardGroup{}
	for _, g := range j.survivors.ofKind(shard.Kind) {
		remains, err := shard.OpenRemains(g[0].Records, g[0].Root) // the root came with its head, and so is sound
		if err != nil {
			return fmt.Errorf("reading group %s in %s: %w", g[0].Group, g[0].dir, err)
		}
		id := remains.Identity.Collection
		byCollection[id] = append(byCollection[id], shardGroup{g, remains.Identity})
	}
	for _, id := range slices.Sorted(maps.Keys(byCollection)) {
		c := j.collection(id)
		if c == nil {
			continue
		}
		groups := byCollection[id]
		c.shardDefinition = new(groups[0].identity.Definition)
		c.definition = cmp.Or(c.definition, c.shardDefinition)
		if err := c.readShards(ctx, groups); err != nil {
			return err
		}
	}
	return nil
}

func (j *job) readRanges(ctx context.Context) error {
	cache := ids.NewCache(idCacheBytes)
	for _, g := range j.survivors.ofKind(directory.Kind) {
		problems := &j.report.Problems // until a replica opens and names its collection
		unread := g
		damage, err := g.read(func(r replica) error {
			unread = unread[1:]
			m, err := directory.OpenRemains(r.Records, r.Root, cache)
			if m == nil {
				return err
			}
			c := j.collection(m.Collection())
			if c == nil {
				return nil
			}
			problems = &c.damage
			return gravest(err, c.readRange(ctx, r, m))
		})
		if err != nil {
			return err
		}
		*problems = append(*problems, damage...)
		for _, r := range unread {
			if err := j.readSpare(ctx, r, cache); err != nil && fault.CodeOf(err) != fault.Corrupt {
				return fmt.Errorf("reading group %s in %s: %w", r.Group, r.dir, err)
			}
		}
	}
	return nil
}

// readSpare reads a range's replica that is no more advanced than one that was read. Its log may have objects that
// the other lists but no longer holds. Damage to it needs no report, since what it cannot supply counts as missing.
func (j *job) readSpare(ctx context.Context, r replica, cache *ids.Cache) error {
	m, err := directory.OpenRemains(r.Records, r.Root, cache)
	if m == nil {
		return err
	}
	c := j.collection(m.Collection())
	if c == nil {
		return nil
	}
	return gravest(err, c.replayRange(ctx, r, m, spare))
}
