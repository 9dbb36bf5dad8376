package commands

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/orthant-db/orthant/internal/cli"
)

// datedName is the layout of a backup's name in a directory. Such names sort by age.
const datedName = "orthant-20060102T150405Z.orthant.gz"

// abandonedAfter is how long a partial file must go unchanged before it counts as left by a failed backup.
const abandonedAfter = time.Hour

func isDated(name string) bool {
	_, err := time.Parse(datedName, name)
	return err == nil
}

// rotateBackups keeps the backup just saved and the newest others in its directory, keep in all. It touches
// only files that this command names, and returns those that it deleted.
func rotateBackups(saved string, keep int) (deleted []string, err error) {
	dir := filepath.Dir(saved)
	entries, err := os.ReadDir(dir)
	for _, entry := range slices.Backward(entries) {
		name := entry.Name()
		expired := false
		switch {
		case !entry.Type().IsRegular() || name == filepath.Base(saved):
		case isDated(name):
			keep--
			expired = keep < 1
		case strings.HasSuffix(name, cli.Partial) && isDated(name[:min(len(name), len(datedName))]):
			info, err := entry.Info()
			expired = err == nil && time.Since(info.ModTime()) > abandonedAfter
		}
		if !expired {
			continue
		}
		if failed := os.Remove(filepath.Join(dir, name)); failed != nil {
			err = errors.Join(err, failed)
		} else {
			deleted = append(deleted, name)
		}
	}
	return deleted, err
}
