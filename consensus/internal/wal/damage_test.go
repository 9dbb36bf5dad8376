package wal

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// An image is the files of a directory, by name.
type image map[string][]byte

func imageOf(dir string) image {
	files := image{}
	for _, path := range filesOf(dir, "") {
		files[filepath.Base(path)] = testkit.Must(os.ReadFile(path))
	}
	return files
}

// restore makes a directory hold just the image.
func (files image) restore(t failer, dir string) {
	for _, path := range filesOf(dir, "") {
		check(t, os.Remove(path))
	}
	for name, content := range files {
		check(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
}

// tear returns what a power loss may leave between two images: any of the changed sectors, and an old or a torn ledger.
func tear(t *rapid.T, before, after image) image {
	const sectorBytes = 512
	torn := image{}
	for name, old := range before {
		content := slices.Clone(old)
		for at := 0; at < len(old) && filepath.Ext(name) == segmentExt; at += sectorBytes {
			sector := after[name][at : at+sectorBytes]
			if !slices.Equal(sector, old[at:at+sectorBytes]) && rapid.IntRange(0, 3).Draw(t, "sector") > 0 {
				copy(content[at:], sector)
			}
		}
		torn[name] = content
	}
	if rapid.Bool().Draw(t, "torn ledger") {
		torn[ledgerFile] = nil
	}
	return torn
}

func TestAPowerLossKeepsAllThatWasSyncedAndAPrefixOfTheRest(t *testing.T) {
	dir := t.TempDir()
	batches := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) string {
		return strings.Repeat(rapid.SampledFrom([]string{"a", "b", "\x00"}).Draw(t, "byte"), rapid.SampledFrom([]int{0, 9, 495, 3000}).Draw(t, "size"))
	}), 1, 5)
	rapid.Check(t, func(t *rapid.T) {
		image{}.restore(t, dir)
		w, model := mustOpen(t, dir)
		defer func() { _ = w.Close() }()
		for range 3 {
			for range rapid.IntRange(0, 2).Draw(t, "synced batches") {
				values := batches.Draw(t, "synced")
				put(t, w, values...)
				model = append(model, values...)
			}
			before := imageOf(dir)
			unsynced := batches.Draw(t, "unsynced")
			put(t, w, unsynced...)
			check(t, w.Close())
			tear(t, before, imageOf(dir)).restore(t, dir)

			reopened, got := mustOpen(t, dir)
			w = reopened
			all := slices.Concat(model, unsynced)
			if len(got) < len(model) || len(got) > len(all) || !slices.Equal(got, all[:len(got)]) {
				t.Fatalf("got %.9q, want %.9q and a prefix of %.9q", got, model, unsynced)
			}
			model = got
		}
	})
}

// threeSegments leaves a log whose first segment has been trimmed, and returns its values and the place of the last.
func threeSegments(t testing.TB, dir string) (values []string, last Place) {
	w, _ := mustOpen(t, dir)
	put(t, w, "trimmed")
	for _, name := range []string{"one", "two", "three"} {
		rotate(t, w)
		put(t, w, name+" a", name+" b")
		last = put(t, w, name+" c")
		values = append(values, name+" a", name+" b", name+" c")
		if name == "one" {
			check(t, w.Trim())
		}
	}
	check(t, w.Close())
	return values, last
}

// reported reports whether opening a log tells of damage. If it does not, nothing may be lost.
func reported(t *testing.T, dir string, want []string) bool {
	t.Helper()
	w, got, err := open(dir)
	if fault.CodeOf(err) == fault.Corrupt {
		return true
	}
	check(t, err)
	check(t, w.Close())
	if !slices.EqualFunc(got, want, func(got, want string) bool { return got == want || got == unsound }) {
		t.Fatalf("got %q and no error, want %q", got, want)
	}
	return slices.Contains(got, unsound)
}

func TestEveryFlippedBitInSyncedRecordsIsReported(t *testing.T) {
	dir := t.TempDir()
	values, last := threeSegments(t, dir)
	paths := filesOf(dir, segmentExt)
	sound := imageOf(dir)
	end := last.End()
	for _, path := range slices.Backward(paths) {
		s := testkit.Must(parseHeader(path, sound[filepath.Base(path)]))
		for position := s.start; position < end; position++ {
			for _, ledger := range []string{"exact", "lost"} {
				if ledger == "lost" && position >= last.Position-preambleBytes { // then the last batch may have been torn
					continue
				}
				sound.restore(t, dir)
				if ledger == "lost" {
					check(t, os.Remove(filepath.Join(dir, ledgerFile)))
				}
				testkit.Flip(t, path, int(s.offset(position)))
				if !reported(t, dir, values) {
					t.Fatalf("position %d, with the ledger %s: got no report", position, ledger)
				}
			}
		}
		end = s.start
	}
}

func TestDamageToWholeFilesIsReported(t *testing.T) {
	dir := t.TempDir()
	values, _ := threeSegments(t, dir)
	paths := filesOf(dir, segmentExt)
	sound := imageOf(dir)
	for name, harm := range map[string]func(path string){
		"missing":        func(path string) { check(t, os.Remove(path)) },
		"empty":          func(path string) { check(t, os.Truncate(path, 0)) },
		"truncated":      func(path string) { check(t, os.Truncate(path, 2*blockBytes)) },
		"bad header":     func(path string) { testkit.Flip(t, path, 2) },
		"wrongly placed": func(path string) { check(t, os.Rename(path, segmentPath(dir, 1<<20))) },
	} {
		for i, path := range paths {
			sound.restore(t, dir)
			harm(path)
			if !reported(t, dir, values) {
				t.Errorf("segment %d is %s: got no report", i, name)
			}
		}
	}
}

func TestASegmentThatOutlivedItsTrimIsNotReplayed(t *testing.T) {
	dir := t.TempDir()
	w, _ := mustOpen(t, dir)
	put(t, w, "trimmed")
	rotate(t, w)
	put(t, w, "kept")
	first := w.segments[0].path
	content := testkit.Must(os.ReadFile(first))
	check(t, w.Trim())
	check(t, w.Close())
	check(t, os.WriteFile(first, content, 0o600))
	wantValues(t, dir, "kept")
}

// Whatever overwrites a part of a segment, the log either reports damage or has all its records.
func FuzzOpen(f *testing.F) {
	dir := f.TempDir()
	values, _ := threeSegments(f, dir)
	paths := filesOf(dir, segmentExt)
	sound := imageOf(dir)
	f.Add(uint8(0), uint16(3), []byte{0xff})
	f.Add(uint8(1), uint16(blockBytes+250), make([]byte, 40))
	f.Add(uint8(2), uint16(blockBytes+400), preamblePattern)
	f.Fuzz(func(t *testing.T, segment uint8, offset uint16, junk []byte) {
		sound.restore(t, dir)
		path := paths[int(segment)%len(paths)]
		content := slices.Clone(sound[filepath.Base(path)])
		copy(content[offset%(blockBytes+600):], junk)
		check(t, os.WriteFile(path, content, 0o600))
		reported(t, dir, values)
	})
}
