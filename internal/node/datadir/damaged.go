package datadir

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/store"
)

// asideDir holds the damaged databases of former members, each under its token.
const asideDir = "damaged"

// ErrNewIdentity says that a data directory was damaged and now belongs to a new member. Opening it again
// sets the old databases aside.
var ErrNewIdentity = errors.New("the node starts afresh as a new member, to be filled from the others")

func newMember(name string) string { return name + "/" + rand.Text()[:10] }

// NoteVoters records whether the catalog, with these voters, needs this member for its majority.
func (d *Dir) NoteVoters(voters []string) error {
	_, err := d.update(func(id *Identity) { id.Needed = len(voters) < 3 && slices.Contains(voters, id.Member) })
	return err
}

// Explain adds to a report of damaged databases what comes of it.
func (d *Dir) Explain(damage error) error {
	if d.Identity().Needed {
		return fmt.Errorf("%w. No other nodes can refill this one. If the disk was only failing for a while, stop the node and run "+
			"`orthant-node reinstate --data %s`. If that refuses, use `orthant salvage`, or restore a backup into a new directory", damage, d.dir.Name())
	}
	return fmt.Errorf("%w: %w", damage, ErrNewIdentity)
}

// GiveUp makes the directory a new member's, because one that has lost part of its log or its votes
// must never vote again. The error is ErrNewIdentity if it did.
func (d *Dir) GiveUp(damage error) error {
	outcome := d.Explain(damage)
	if !errors.Is(outcome, ErrNewIdentity) {
		return outcome
	}
	_, err := d.update(func(id *Identity) {
		id.Evicted = id.Member
		id.Member = newMember(catalog.NameOf(id.Member))
		id.HasStores = false
	})
	if err != nil {
		return errors.Join(damage, err)
	}
	return outcome
}

// setAside moves the databases of the evicted member out of the way. It may be repeated after a crash.
func (d *Dir) setAside() error {
	evicted := d.Identity().Evicted
	if evicted == "" {
		return nil
	}
	aside := d.asidePath(evicted)
	if err := store.MakeDir(aside, 0o750); err != nil {
		return err
	}
	if err := moveDatabases(d.Path(), aside); err != nil {
		return err
	}
	if err := errors.Join(syncDir(aside), syncDir(d.path(asideDir)), d.dir.Sync()); err != nil {
		return err
	}
	_, err := d.update(func(id *Identity) { id.Evicted = "" })
	return err
}

// moveDatabases moves the log and the state, as far as they are there, from one directory to another.
func moveDatabases(from, to string) error {
	for _, name := range []string{consensus.LogDir, consensus.StateDir} {
		if err := os.Rename(filepath.Join(from, name), filepath.Join(to, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// DamagedPath returns the directory in which damaged databases are set aside.
func (d *Dir) DamagedPath() string { return d.path(asideDir) }

func (d *Dir) asidePath(member string) string {
	_, token, _ := strings.Cut(member, "/")
	return filepath.Join(d.path(asideDir), token)
}

// FormerMembers returns the members whose databases lie set aside.
func (d *Dir) FormerMembers() []string {
	members, _ := d.formerMembers() // the next start looks again
	return members
}

func (d *Dir) formerMembers() (members []string, err error) {
	entries, err := os.ReadDir(d.path(asideDir))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	present := d.Identity().Member
	for _, entry := range entries {
		member := catalog.NameOf(present) + "/" + entry.Name()
		if member != present { // such a directory is somebody's copy, and may lack later votes
			members = append(members, member)
		}
	}
	return members, err
}

// Discard deletes the databases of a former member.
func (d *Dir) Discard(member string) error {
	err := os.RemoveAll(d.asidePath(member))
	_ = os.Remove(d.path(asideDir)) // if that was the last
	return err
}
