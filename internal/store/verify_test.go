package store

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestAVerdictIsTakenBackOnlyIfSoundFilesRefuteIt(t *testing.T) {
	sound, table := tabled(t)
	db := testkit.Must(Open(sound, testkit.Log()))
	testkit.OK(t, errors.Join(db.Claim("a"), db.Close()))
	table = filepath.Base(table)
	failedRead := "/data/state/000099.sst is damaged: read /data/state/000099.sst: input/output error"
	for name, c := range map[string]struct {
		verdict string
		harm    func(dir string)
		lifted  bool
	}{
		"a failed read":                {verdict: failedRead, lifted: true},
		"a table that is sound now":    {verdict: "/data/state/" + table + " is damaged: it fails its checksum", lifted: true},
		"a table that was compacted":   {verdict: "/data/state/000099.sst is damaged: it fails its checksum"},
		"a block that was not found":   {verdict: "a block failed its checksum once, and passed it when read again"},
		"a verdict that was cut short": {verdict: ""},
		"a bad block":                  {verdict: failedRead, harm: func(dir string) { testkit.FlipText(t, filepath.Join(dir, table), "value 1000") }},
		"no ledger":                    {verdict: failedRead, harm: func(dir string) { testkit.OK(t, os.Remove(filepath.Join(dir, ledgerFile))) }},
	} {
		dir := t.TempDir()
		testkit.OK(t, os.CopyFS(dir, os.DirFS(sound)))
		testkit.OK(t, os.WriteFile(filepath.Join(dir, damagedFile), []byte(c.verdict), 0o600))
		if c.harm != nil {
			c.harm(dir)
		}
		db, err := OpenVerified(dir, "a", testkit.Log())
		if c.lifted && err != nil || !c.lifted && fault.CodeOf(err) != fault.Corrupt {
			t.Fatalf("%s: got %v, want lifted = %v", name, err, c.lifted)
		}
		if !c.lifted {
			refused(t, dir)
			continue
		}
		testkit.OK(t, db.Close())
		testkit.Must(open(t, dir).Get(Key('k', 1000)))
	}
	if _, err := OpenVerified(sound, "b", testkit.Log()); err == nil {
		t.Error("got no error, want another member's database refused")
	}
}
