package commands

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/orthant-db/orthant/internal/cli/clitest"
	"github.com/orthant-db/orthant/internal/model/backup"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestOldBackupsGoOnlyOnceANewOneIsWhole(t *testing.T) {
	encoder := backup.NewEncoder()
	start := string(encoder.Append(nil, backup.Line{Start: true})) + "\n"
	end := string(encoder.Append(nil, backup.Line{End: true})) + "\n"
	router := clitest.NewRouter(t, map[string][]clitest.Answer{"POST /v1/backup": {clitest.OK(start), clitest.OK(start + end)}})
	t.Chdir(t.TempDir())
	const older, newer = "orthant-20010101T000000Z.orthant.gz", "orthant-20020101T000000Z.orthant.gz"
	before := []string{"monday.orthant.gz", older, older + ".abandoned.partial", newer, newer + ".growing.partial"}
	for _, name := range before {
		testkit.OK(t, os.WriteFile(name, nil, 0o600))
	}
	testkit.OK(t, os.Chtimes(before[2], time.Time{}, time.Now().Add(-2*abandonedAfter)))

	clitest.Run(t, Backup(), "", "--url", router.URL, "--keep=2", ".").Failed(t, "nothing was saved: the backup is cut short")
	if left := testkit.Must(filepath.Glob("*")); !slices.Equal(left, before) {
		t.Errorf("a failure left %q", left)
	}
	got := clitest.Run(t, Backup(), "", "--url", router.URL, "--keep=2", ".")
	left := testkit.Must(filepath.Glob("*"))
	if len(left) != 4 || !slices.Equal(left[:3], []string{before[0], newer, before[4]}) || !strings.Contains(got.Stdout, "wrote "+left[3]) {
		t.Errorf("%+v left %q", got, left)
	}
}
