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

// OpenVerified is Open for a member's database that may have been taken for damaged by mistake. It first reads all
// tables and value files, and takes back an earlier verdict if that is safe. Damage to single records does not
// count, as it does not for a running node.
func OpenVerified(dir, member string, log *slog.Logger) (*DB, error) {
	if err := verifyFiles(dir); err != nil {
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

func verifyFiles(dir string) error {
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
	return liftVerdict(dir, slices.Concat(tables, values))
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
func liftVerdict(dir string, sound []string) error {
	path := filepath.Join(dir, damagedFile)
	verdict, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if !isRefuted(string(verdict), sound) {
		return fault.New(fault.Corrupt, "%s may have lost records that no check can find, because of what was found earlier: %q", dir, verdict)
	}
	if err := os.Remove(path); err != nil {
		return fmt.Errorf("taking back the verdict of damage: %w", err)
	}
	return syncFile(dir)
}

var accusedFile = regexp.MustCompile(`(\d+\.(?:sst|vlog)) is damaged`)

// isRefuted reports whether sound files prove a verdict of damage wrong. They may not: a compaction drops what
// follows a bad block, and leaves sound tables. But then it has also replaced the table that was accused. A verdict
// that came of a failed read, as they did in earlier releases, never saw a bad block.
func isRefuted(verdict string, sound []string) bool {
	if strings.Contains(verdict, syscall.EIO.Error()) {
		return true
	}
	accused := accusedFile.FindStringSubmatch(verdict)
	return accused != nil && slices.ContainsFunc(sound, func(path string) bool { return filepath.Base(path) == accused[1] })
}
