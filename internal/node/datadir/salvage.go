package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/store"
)

// A Stopped is the data directory of a stopped node. It is locked, so that the node cannot start, and is never changed.
type Stopped struct {
	store.LockedDir
	// Cluster is the id of the cluster that the node belonged to.
	Cluster string
	// Databases are the directories that hold a log and a state: the node's own, and those of its former members.
	Databases []string
}

// OpenStopped opens a data directory for reading.
func OpenStopped(path string) (*Stopped, error) {
	dir, err := store.LockDir(path)
	if err != nil {
		return nil, fmt.Errorf("data directory %w", err)
	}
	s := &Stopped{LockedDir: dir}
	if err := s.read(path); err != nil {
		return nil, errors.Join(fmt.Errorf("data directory %s: %w", path, err), s.Close())
	}
	return s, nil
}

func (s *Stopped) read(path string) error {
	identity, err := (&Dir{dir: s.LockedDir}).read()
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("it has no " + identityFile + ": name the directory that a node was given as --data")
	}
	if err != nil {
		return err
	}
	if !identity.Founding.Decided || identity.Founding.Plan == nil {
		return errors.New("its node has never been in a cluster")
	}
	s.Cluster = identity.Founding.Plan.Cluster

	_, err = os.Stat(filepath.Join(path, consensus.StateDir))
	if identity.HasStores || !errors.Is(err, fs.ErrNotExist) {
		s.Databases = append(s.Databases, path)
	}
	former, err := os.ReadDir(filepath.Join(path, asideDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range former {
		if entry.IsDir() {
			s.Databases = append(s.Databases, filepath.Join(path, asideDir, entry.Name()))
		}
	}
	return nil
}
