package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store"
)

// To reinstate a former member is to give it the directory back, with the databases that were set aside.
//
// To Raft that is a member that was down for a while, which is safe as long as it has all that it ever synced.
// So its databases are verified first. The member that succeeded it is then down in turn. Its databases are set
// aside and never deleted here: the node does that once no group lists it, as for any former member. The steps:
//
//  1. One write of the identity file names the former member, evicts its successor, and sets Reinstating.
//  2. The successor's databases are set aside, and Evicted is cleared.
//  3. The member's own are moved back, and Reinstating is cleared.
//
// A crash before step 1 changes nothing. After it, whoever opens the directory next takes the remaining steps.

// A Request says which former member to reinstate.
type Request struct {
	// Member is its full name, or that of its directory under damaged/. If it is empty, exactly one must hold replicas.
	Member string
	// Force allows setting aside a present member that the cluster may rely on, and databases that are store.ErrDoubtful.
	Force bool
	Log   *slog.Logger
}

// An Outcome is what Reinstate has done.
type Outcome struct {
	// Member has the directory now, with so many replicas.
	Member   string
	Replicas int
	// Successor had it before, and its databases lie in SuccessorPath. Both are empty if nothing had to change.
	Successor, SuccessorPath string
	// PassedOver says which former members are damaged, or is nil.
	PassedOver error
}

// Reinstate gives the directory of a stopped node back to a former member. It is safe to repeat.
func Reinstate(path string, req Request) (Outcome, error) {
	dir, err := store.LockDir(path)
	if err != nil {
		return Outcome{}, fmt.Errorf("name the data directory of a node that is stopped: %w", err)
	}
	d := &Dir{dir: dir}
	defer d.Close()
	if err := d.loadStopped(); err != nil {
		return Outcome{}, fmt.Errorf("data directory %s: %w", path, err)
	}
	former, err := d.chooseFormer(req)
	if err != nil {
		return Outcome{}, err
	}
	if former.member == "" {
		outcome, err := d.keepPresent(req)
		if err != nil && former.passedOver != nil {
			return Outcome{}, former.passedOver
		}
		outcome.PassedOver = former.passedOver
		return outcome, err
	}
	present := d.Identity().Member
	if err := d.checkDispensable(former.member, req); err != nil {
		return Outcome{}, err
	}
	if err := d.beginReinstating(former.member); err != nil {
		return Outcome{}, err
	}
	if err := d.finishMoves(); err != nil {
		return Outcome{}, fmt.Errorf("%w. Repeat the command, or start the node: either finishes it", err)
	}
	return Outcome{
		Member: former.member, Replicas: former.replicas, Successor: present, SuccessorPath: d.asidePath(present), PassedOver: former.passedOver,
	}, nil
}

// loadStopped is load for a command, which creates no identity and is no start.
func (d *Dir) loadStopped() error {
	info, err := os.Stat(d.path(identityFile))
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("it has no " + identityFile + ": name the directory that the node was given as --data")
	}
	if err != nil {
		return err
	}
	if owner := info.Sys().(*syscall.Stat_t).Uid; os.Geteuid() == 0 && owner != 0 {
		return fmt.Errorf("the node could not open the files that root would write: run the command as user %d", owner)
	}
	identity, err := d.read()
	if err != nil {
		return err
	}
	d.identity.Store(&identity)
	return d.finishMoves()
}

// A candidate is a former member whose databases have been verified.
type candidate struct {
	member   string
	replicas int
	// passedOver says why others are unfit.
	passedOver error
}

// chooseFormer returns the member to reinstate, or none if the present one is to stay.
func (d *Dir) chooseFormer(req Request) (candidate, error) {
	formers, err := d.formerMembers()
	if err != nil {
		return candidate{}, err
	}
	if req.Member == "" {
		return d.onlyFormer(formers, req)
	}
	named := func(member string) bool { return member == req.Member || strings.HasSuffix(member, "/"+req.Member) }
	if named(d.Identity().Member) {
		return candidate{}, nil
	}
	i := slices.IndexFunc(formers, named)
	if i < 0 {
		return candidate{}, fmt.Errorf("--member %q is none of the former members in %s, which are %q", req.Member, d.DamagedPath(), formers)
	}
	return d.verifyFormer(formers[i], req)
}

// onlyFormer returns the one former member that is sound and holds replicas. There may be others, since earlier
// releases gave up one half-made member after another while a disk failed.
func (d *Dir) onlyFormer(formers []string, req Request) (only candidate, err error) {
	for _, member := range formers {
		if entries, err := os.ReadDir(d.asidePath(member)); err == nil && len(entries) == 0 {
			continue
		}
		c, err := d.verifyFormer(member, req)
		switch {
		case fault.CodeOf(err) == fault.Corrupt:
			only.passedOver = errors.Join(only.passedOver, err)
		case err != nil:
			return candidate{}, err
		case c.replicas > 0 && only.member != "":
			return candidate{}, fmt.Errorf("both %s and %s hold replicas: name one with --member", only.member, member)
		case c.replicas > 0:
			only.member = member
			only.replicas = c.replicas
		}
	}
	return only, nil
}

func (d *Dir) verifyFormer(member string, req Request) (candidate, error) {
	replicas, err := consensus.VerifyDatabases(d.asidePath(member), member, req.Force, req.Log)
	return candidate{member: member, replicas: replicas}, explainUnverified(member, err)
}

func explainUnverified(member string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, store.ErrDoubtful):
		return fmt.Errorf("%s may be intact, but that cannot be proved: %w. Reinstate the other nodes. "+
			"Only if that is not enough: --member %s --force accepts the risk", member, err, member)
	case fault.CodeOf(err) == fault.Corrupt:
		return fmt.Errorf("%s cannot be reinstated, because its databases are really damaged and may have lost votes: %w", member, err)
	}
	return fmt.Errorf("could not verify the databases of %s: %w", member, err)
}

// keepPresent verifies the present member's databases. A node that the catalog needs leaves them in place when
// it takes them for damaged, and this takes that back.
func (d *Dir) keepPresent(req Request) (Outcome, error) {
	identity := d.Identity()
	replicas, err := d.presentReplicas(req)
	if err != nil {
		return Outcome{}, explainUnverified(identity.Member, err)
	}
	if replicas == 0 {
		return Outcome{}, fmt.Errorf("there is nothing to reinstate: neither %s nor a former member in %s holds a replica", identity.Member, d.DamagedPath())
	}
	return Outcome{Member: identity.Member, Replicas: replicas}, nil
}

func (d *Dir) presentReplicas(req Request) (int, error) {
	identity := d.Identity()
	if !identity.HasStores { // no replica starts before that is set
		return 0, nil
	}
	return consensus.VerifyDatabases(d.Path(), identity.Member, req.Force, req.Log)
}

// checkDispensable returns an error if the cluster may rely on the present member. One without replicas has no votes.
func (d *Dir) checkDispensable(former string, req Request) error {
	present := d.Identity()
	if present.Needed {
		return fmt.Errorf("the catalog has no majority without the present member %s, so %s cannot take its place", present.Member, former)
	}
	if req.Force {
		return nil
	}
	replicas, err := d.presentReplicas(req)
	override := fmt.Sprintf("--member %s --force sets it aside all the same, and keeps its files", former)
	if err != nil {
		return fmt.Errorf("the present member %s may hold replicas, but could not be verified (%w): %s", present.Member, err, override)
	}
	if replicas > 0 {
		return fmt.Errorf("the cluster has begun to replace %s: its successor %s holds %d replicas, whose votes it would lose. "+
			"Start this node as it is, and reinstate the others. Only if that is not enough: %s", former, present.Member, replicas, override)
	}
	return nil
}

func (d *Dir) beginReinstating(former string) error {
	_, err := d.update(func(id *Identity) {
		id.Evicted = id.Member
		id.Member = former
		id.HasStores = true
		id.Reinstating = true
	})
	return err
}

// finishMoves puts the databases where the identity says that they belong.
func (d *Dir) finishMoves() error {
	if err := d.setAside(); err != nil {
		return fmt.Errorf("setting databases aside: %w", err)
	}
	if err := d.bringBack(); err != nil {
		return fmt.Errorf("moving the reinstated databases back: %w", err)
	}
	return nil
}

// bringBack moves the databases of a reinstated member into place. It may be repeated after a crash.
func (d *Dir) bringBack() error {
	identity := d.Identity()
	if !identity.Reinstating {
		return nil
	}
	aside := d.asidePath(identity.Member)
	if err := moveDatabases(aside, d.Path()); err != nil {
		return err
	}
	if err := d.dir.Sync(); err != nil {
		return err
	}
	// Whatever else somebody has put there must not be deleted, and does no harm.
	_ = os.Remove(aside)
	if err := syncDir(filepath.Dir(aside)); err != nil {
		return err
	}
	_, err := d.update(func(id *Identity) { id.Reinstating = false })
	return err
}
