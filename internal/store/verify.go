package store

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

// ErrDoubtful says that a database's files are sound, but that they cannot settle an earlier release's verdict.
var ErrDoubtful = errors.New("a compaction may have dropped records")

// OpenVerified is Open for a member's database that may have been taken for damaged by mistake. It first reads all
// tables and value files, and takes back an earlier verdict if that is safe. Damage to single records does not
// count, as it does not for a running node. With force, it also takes back a verdict that would give ErrDoubtful.
func OpenVerified(dir, member string, force bool, log *slog.Logger) (*DB, error) {
	if err := verifyFiles(dir, force, log); err != nil {
		return nil, err
	}
	db, err := Open(dir, log)
	if err != nil {
		return nil, err
	}
	owner, err := db.Get(ownerKey)
	if errors.Is(err, ErrNotFound) {
		err = fault.New(fault.Corrupt, "%s is damaged: it does not say whose it is", dir)
	} else if err == nil && string(owner) != member {
		err = OtherOwner(dir, string(owner), member)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func verifyFiles(dir string, force bool, log *slog.Logger) error {
	// Without the ledger, nothing would show that the last commits are gone.
	if err := RequireFile(filepath.Join(dir, ledgerFile)); err != nil {
		return err
	}
	lock, err := LockDir(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := uncacheAll(dir); err != nil {
		return err
	}
	tables, err := badgerprivate.Tables(dir)
	if err != nil {
		return err
	}
	for _, path := range tables {
		if _, err := badgerprivate.CheckTable(path, true); err != nil {
			return err
		}
	}
	values, err := verifyValues(dir)
	if err != nil {
		return err
	}
	return liftVerdict(dir, slices.Concat(tables, values), force, log)
}

// RequireFile returns fault.Corrupt if a file is missing.
func RequireFile(path string) error {
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fault.New(fault.Corrupt, "%s is missing", path)
	}
	return err
}

// verifyValues walks the value files that have ended, and returns their paths. Open checks the last, which may be torn.
func verifyValues(dir string) (paths []string, err error) {
	all, err := badgerprivate.ValueFiles(dir)
	if err != nil || len(all) == 0 {
		return nil, err
	}
	for _, file := range all[:len(all)-1] {
		survey, err := badgerprivate.SurveyValues(file.Path, 0)
		if err != nil {
			return nil, err
		}
		if err := badgerprivate.CheckBlank(file.Path, survey.End); err != nil {
			return nil, err
		}
		paths = append(paths, file.Path)
	}
	return paths, nil
}

// liftVerdict deletes the file that marks a database as damaged, given the files that have just been found sound.
func liftVerdict(dir string, sound []string, force bool, log *slog.Logger) error {
	path := filepath.Join(dir, damagedFile)
	verdict, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	for _, finding := range splitFindings(verdict) {
		switch {
		case isRefuted(finding, sound):
		case !blamesFailedRead(finding):
			return fault.New(fault.Corrupt, "%s may have lost records that no check can find, because of what was found earlier: %q", dir, finding)
		case !force:
			return fmt.Errorf("%w from %s: no file that is still in use can refute %q", ErrDoubtful, dir, finding)
		default:
			log.Warn("taking back a verdict of damage by force", "directory", dir, "verdict", finding)
		}
	}
	if err := os.Remove(path); err != nil {
		return fmt.Errorf("taking back the verdict of damage: %w", err)
	}
	return syncFile(dir)
}

// splitFindings returns the lines of a damagedFile. An empty file has one, which nothing refutes.
func splitFindings(verdict []byte) []string {
	return strings.Split(strings.TrimSuffix(string(verdict), "\n"), "\n")
}

var accusedFile = regexp.MustCompile(`(\d+\.(?:sst|vlog)) is damaged`)

// isRefuted reports whether sound files prove a finding harmless. They may not: a compaction drops what follows
// a bad block, and leaves sound tables. But then it has also replaced the bad table. So:
//
//   - A file that was unreadable has lost nothing, even if it is gone. A bad block would be a finding of its own.
//   - Any other finding is refuted only if the file that it accuses is still in use, and sound.
//
// That leaves a doubt if 2 tables were bad at once, and the accused one has turned sound while the other was
// compacted. A search stops at the first bad table, and earlier releases stored nothing after their first finding.
func isRefuted(finding string, sound []string) bool {
	if strings.Contains(finding, onAWorkingDisk) {
		return true
	}
	accused := accusedFile.FindStringSubmatch(finding)
	return accused != nil && slices.ContainsFunc(sound, func(path string) bool { return filepath.Base(path) == accused[1] })
}

// blamesFailedRead reports whether a finding is an earlier release's, for an I/O error. Mostly that was all that
// happened. But it wrote the same if Badger had met a bad block and the second read failed, and let Badger go on.
func blamesFailedRead(finding string) bool { return strings.Contains(finding, syscall.EIO.Error()) }
