package salvage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/node/datadir"
	"github.com/orthant-db/orthant/shard"
)

// A replica is a stored one, with where it was found.
type replica struct {
	*consensus.StoredReplica
	dir string
}

// A group is the surviving replicas of one, the most advanced first.
type group []replica

// read calls fn for one replica after another, until one is read without damage. It returns the damage met, unless
// the sound replica makes up for it by being as advanced as any. Other errors end the salvage.
func (g group) read(fn func(replica) error) (damage []string, err error) {
	for _, r := range g {
		err := fn(r)
		switch {
		case err == nil && r.Compare(g[0].StoredReplica) == 0:
			return nil, nil
		case err == nil:
			return damage, nil
		case fault.CodeOf(err) != fault.Corrupt:
			return nil, fmt.Errorf("reading group %s in %s: %w", r.Group, r.dir, err)
		}
		damage = append(damage, fmt.Sprintf("the replica of group %s in %s is damaged: %v", r.Group, r.dir, err))
	}
	return damage, nil
}

// survivors are the open data directories.
type survivors struct {
	groups map[consensus.GroupID]group
	damage []string // that is not confined to one replica
	opened []io.Closer
}

// open checks all the directories before it copies any.
func (s *survivors) open(ctx context.Context, paths []string, scratch string, log *slog.Logger) error {
	databases, err := s.lock(paths)
	if err != nil {
		return err
	}
	s.groups = map[consensus.GroupID]group{}
	for i, dir := range databases {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := s.add(dir, filepath.Join(scratch, strconv.Itoa(i)), log); err != nil {
			return err
		}
	}
	if len(s.groups) == 0 {
		reasons := append([]string{"the data directories hold no replica that can be read"}, s.damage...)
		return errors.New(strings.Join(reasons, "; "))
	}
	for _, g := range s.groups {
		slices.SortStableFunc(g, func(a, b replica) int { return b.Compare(a.StoredReplica) })
	}
	return nil
}

// lock returns the directories of all databases in the data directories.
func (s *survivors) lock(paths []string) (databases []string, err error) {
	var cluster string
	for i, path := range paths {
		if slices.ContainsFunc(paths[:i], func(earlier string) bool { return sameFile(earlier, path) }) {
			return nil, fmt.Errorf("data directory %s is named twice", path)
		}
		dir, err := datadir.OpenStopped(path)
		if err != nil {
			return nil, err
		}
		s.opened = append(s.opened, dir)
		if i > 0 && dir.Cluster != cluster {
			return nil, fmt.Errorf("data directory %s belongs to another cluster than %s", path, paths[0])
		}
		cluster = dir.Cluster
		databases = append(databases, dir.Databases...)
	}
	return databases, nil
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	if err != nil {
		return false
	}
	second, err := os.Stat(b)
	return err == nil && os.SameFile(first, second)
}

func (s *survivors) add(dir, scratch string, log *slog.Logger) error {
	remains, err := consensus.OpenRemains(dir, scratch, log)
	if fault.CodeOf(err) == fault.Corrupt {
		s.damage = append(s.damage, fmt.Sprintf("nothing in %s can be read: %v", dir, err))
		return nil
	}
	if err != nil {
		return err
	}
	s.opened = append(s.opened, remains)
	for _, damage := range remains.Damage {
		s.damage = append(s.damage, damage.Error())
	}
	for _, r := range remains.Replicas {
		if r.Kind != catalog.Kind && r.Kind != directory.Kind && r.Kind != shard.Kind {
			return fmt.Errorf("a replica in %s is of kind %d, which this release does not know: upgrade Orthant", dir, r.Kind)
		}
		s.groups[r.Group] = append(s.groups[r.Group], replica{r, dir})
	}
	return nil
}

// ofKind returns groups in the order of their ids.
func (s *survivors) ofKind(kind consensus.Kind) (groups []group) {
	for _, id := range slices.Sorted(maps.Keys(s.groups)) {
		if g := s.groups[id]; g[0].Kind == kind {
			groups = append(groups, g)
		}
	}
	return groups
}

// close reports nothing, since only copies were written.
func (s *survivors) close() {
	for _, c := range slices.Backward(s.opened) {
		_ = c.Close()
	}
}
