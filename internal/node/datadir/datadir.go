// Package datadir keeps a node's data directory: its lock, the file that says whose it is, and the
// damaged databases that have been set aside in it.
package datadir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"sync"
	"sync/atomic"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/bootstrap"
	"github.com/orthant-db/orthant/internal/store"
)

// dataFormat is the version of a data directory's layout and of its identity file. In format 1 the
// Raft log is a Badger database, which package consensus migrates when it opens it.
const dataFormat = 2

const identityFile = "identity.json"

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$`)

// An Identity is who a data directory belongs to.
type Identity struct {
	Format   int             `json:"format"`
	Member   string          `json:"member"`
	Boots    uint64          `json:"boots"`
	Founding bootstrap.State `json:"founding"`
	// Peers are where the other nodes last gossiped, so that a restart does not hang on its seeds.
	Peers []string `json:"peers,omitempty"`
	// HasStores says that the member's databases have been made.
	HasStores bool `json:"has_stores,omitempty"`
	// Needed says that the catalog has no majority without this member, and so could not admit a successor.
	Needed bool `json:"needed,omitempty"`
	// Evicted is a former member whose databases are yet to be set aside.
	Evicted string `json:"evicted,omitempty"`
	// Reinstating says that the member's own databases are yet to be moved back from where they were set aside.
	Reinstating bool `json:"reinstating,omitempty"`
}

// A Dir is a node's data directory, locked against other processes.
type Dir struct {
	dir store.LockedDir

	// updating is held across syncs, so readers do without it: /readyz must answer while the disk hangs.
	updating sync.Mutex
	identity atomic.Pointer[Identity]
}

// Open opens or creates the data directory of the named node.
func Open(path, name string) (*Dir, error) {
	if !validName.MatchString(name) {
		return nil, fmt.Errorf("--id %q: use 1 to 128 letters, digits, dots, dashes or underscores", name)
	}
	if err := store.MakeDir(path, 0o750); err != nil {
		return nil, fmt.Errorf("making the data directory: %w", err)
	}
	dir, err := store.LockDir(path)
	if err != nil {
		return nil, fmt.Errorf("data directory %w", err)
	}
	d := &Dir{dir: dir}
	if err := d.load(name); err != nil {
		return nil, errors.Join(fmt.Errorf("data directory %s: %w", path, err), d.Close())
	}
	return d, nil
}

func (d *Dir) load(name string) error {
	identity, err := d.read()
	if errors.Is(err, fs.ErrNotExist) {
		identity, err = d.firstIdentity(name)
	}
	if err != nil {
		return err
	}
	if owner := catalog.NameOf(identity.Member); owner != name {
		return fmt.Errorf("it belongs to node %q, not to %q: check --id and --data", owner, name)
	}
	d.identity.Store(&identity)
	_, err = d.update(func(id *Identity) { id.Boots++ })
	if err != nil {
		return err
	}
	return d.finishMoves()
}

// read returns what the identity file says.
func (d *Dir) read() (identity Identity, err error) {
	text, err := os.ReadFile(d.path(identityFile))
	if err != nil {
		return identity, err
	}
	err = json.Unmarshal(text, &identity)
	if identity.Format > dataFormat {
		return identity, fmt.Errorf("it has format version %d, but this release reads up to %d: upgrade Orthant", identity.Format, dataFormat)
	}
	if err != nil || identity.Format < 1 {
		return identity, errors.Join(errors.New(identityFile+" is damaged"), err)
	}
	return identity, nil
}

// firstIdentity returns the identity for a directory that has none.
func (d *Dir) firstIdentity(name string) (Identity, error) {
	_, err := os.Stat(d.path(consensus.StateDir))
	if err == nil {
		return Identity{}, errors.New("it has data but no " + identityFile)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return Identity{}, err
	}
	return Identity{Format: dataFormat, Member: newMember(name)}, syncDir(filepath.Dir(filepath.Clean(d.dir.Name())))
}

// NoteFormat records that the directory has this release's format, so that earlier ones refuse it from now on.
func (d *Dir) NoteFormat() error {
	_, err := d.update(func(id *Identity) { id.Format = dataFormat })
	return err
}

// NoteStores records that the databases exist, once their directories would outlast a power loss.
func (d *Dir) NoteStores() error {
	if err := d.dir.Sync(); err != nil {
		return fmt.Errorf("syncing the data directory: %w", err)
	}
	_, err := d.update(func(id *Identity) { id.HasStores = true })
	return err
}

// NotePeers records where the other nodes gossip.
func (d *Dir) NotePeers(addresses []string) error {
	_, err := d.update(func(id *Identity) { id.Peers = addresses })
	return err
}

// AnswerFounding takes part in one round of founding the cluster. The answer is on disk when it returns.
func (d *Dir) AnswerFounding(req bootstrap.Request, quorumOK bool) (bootstrap.State, error) {
	identity, err := d.update(func(id *Identity) { id.Founding = id.Founding.Answer(req, quorumOK) })
	return identity.Founding, err
}

// Path returns where the directory is.
func (d *Dir) Path() string { return d.path("") }

func (d *Dir) path(name string) string { return filepath.Join(d.dir.Name(), name) }

// Identity returns what the directory says.
func (d *Dir) Identity() Identity { return *d.identity.Load() }

// update changes the identity durably and atomically.
func (d *Dir) update(change func(*Identity)) (Identity, error) {
	d.updating.Lock()
	defer d.updating.Unlock()
	next := d.Identity()
	change(&next)
	if reflect.DeepEqual(next, d.Identity()) {
		return next, nil
	}
	if err := d.write(next); err != nil {
		return next, fmt.Errorf("writing %s: %w", identityFile, err)
	}
	d.identity.Store(&next)
	return next, nil
}

// write replaces the identity file by way of a second one, so that a crash leaves the old or the new.
func (d *Dir) write(identity Identity) error {
	text, err := json.MarshalIndent(identity, "", "  ")
	if err != nil {
		return err
	}
	file, err := os.Create(d.path(identityFile + ".new"))
	if err != nil {
		return err
	}
	_, err = file.Write(append(text, '\n'))
	err = errors.Join(err, file.Sync(), file.Close())
	if err != nil {
		return err
	}
	if err := os.Rename(file.Name(), d.path(identityFile)); err != nil {
		return err
	}
	return d.dir.Sync()
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Close unlocks the directory.
func (d *Dir) Close() error { return d.dir.Close() }
