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
	failedRead := oldFailedRead(table)
	badBlock := badBlockMet + ": " + table + " is damaged: it fails its checksum\n"
	for name, c := range map[string]struct {
		verdict string
		harm    func(dir string)
		lifted  bool
	}{
		"a failed read":                {verdict: failedRead, lifted: true},
		"an unreadable file, now gone": {verdict: unreadableVerdict("000099.sst"), lifted: true},
		"a bad block, now sound":       {verdict: badBlock, lifted: true},
		"a bad block, and another":     {verdict: badBlock + badBlockMet + "\n"},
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
		// None of these needs force, or yields to it.
		db, err := OpenVerified(dir, "a", !c.lifted, testkit.Log())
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
	if _, err := OpenVerified(sound, "b", false, testkit.Log()); err == nil {
		t.Error("got no error, want another member's database refused")
	}
}

func TestAVerdictStaysIfACompactionHasMetABadBlockSince(t *testing.T) {
	for _, accused := range []string{"000099.sst", "000001.vlog"} { // a file that is gone, and one that is sound
		dir, table := tabled(t)
		db := open(t, dir)
		testkit.OK(t, db.Claim("a"))
		db.MarkDamaged(fault.New(fault.Corrupt, "%s", unreadableVerdict(accused)))
		testkit.FlipText(t, table, "value 1000")
		_ = db.flush() // it may report the damage
		testkit.OK(t, db.Close())
		if _, err := os.Stat(table); err == nil {
			t.Fatal("the bad table is still there, want it compacted")
		}
		_, err := OpenVerified(dir, "a", true, testkit.Log())
		wantCorrupt(t, err)
	}
}

func TestAnEarlierReleasesFailedReadOfATableThatIsGoneNeedsForce(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir)
	testkit.OK(t, errors.Join(db.Claim("a"), db.Close()))
	testkit.OK(t, os.WriteFile(filepath.Join(dir, damagedFile), []byte(oldFailedRead("000099.sst")), 0o600))
	if _, err := OpenVerified(dir, "a", false, testkit.Log()); !errors.Is(err, ErrDoubtful) {
		t.Fatalf("got %v, want a doubt", err)
	}
	refused(t, dir)
	testkit.OK(t, testkit.Must(OpenVerified(dir, "a", true, testkit.Log())).Close())
}

func oldFailedRead(file string) string {
	return file + " is damaged: read " + file + ": input/output error"
}

func unreadableVerdict(file string) string {
	return file + " is damaged: it has been unreadable for 5m0s, on a disk that otherwise works: input/output error"
}
