package wal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

var key = []byte("key")

// unsound stands for a value that fails its checksum.
const unsound = "<unsound>"

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func configIn(dir string) Config { return Config{Dir: dir, Owner: "a", Log: testkit.Log()} }

// open returns a log and the values in it.
func open(dir string) (w *WAL, values []string, err error) {
	w, err = Open(context.Background(), configIn(dir), func(r Record) error {
		if r.Sound() {
			values = append(values, string(r.Value))
		} else {
			values = append(values, unsound)
		}
		return nil
	})
	return w, values, err
}

func mustOpen(t failer, dir string) (*WAL, []string) {
	t.Helper()
	w, values, err := open(dir)
	check(t, err)
	return w, values
}

// put syncs values as one batch, and returns the place of the last.
func put(t failer, w *WAL, values ...string) (place Place) {
	t.Helper()
	for _, value := range values {
		place = w.Append(key, []byte(value))
	}
	check(t, w.Sync(place.End()))
	return place
}

func rotate(t failer, w *WAL) {
	t.Helper()
	check(t, w.fitSpares())
	if rotated, err := w.Rotate(); !rotated || err != nil {
		t.Fatalf("rotating: got %v and %v", rotated, err)
	}
}

func wantValues(t *testing.T, dir string, want ...string) {
	t.Helper()
	w, got := mustOpen(t, dir)
	check(t, w.Close())
	if !slices.Equal(got, want) {
		t.Fatalf("got %.20q, want %.20q", got, want)
	}
}

func filesOf(dir, ext string) []string {
	return testkit.Must(filepath.Glob(filepath.Join(dir, "*"+ext)))
}

func TestConcurrentWritersReadTheirRecordsAtEveryStage(t *testing.T) {
	const writers, rounds = 8, 60
	dir := t.TempDir()
	w, _ := mustOpen(t, dir)
	ctx, stop := context.WithCancel(t.Context())
	var tending, writing sync.WaitGroup
	tending.Go(func() { w.Tend(ctx) })
	for writer := range writers {
		writing.Go(func() {
			for round := range rounds {
				want := bytes.Repeat(fmt.Append(nil, writer, round), round*round)
				place := w.Append(key, want)
				for _, stage := range []func(){func() {}, func() { w.StartSync(place.End()) }, func() { _ = w.Sync(place.End()) }} {
					stage()
					if got, err := w.Read(place); err != nil || !bytes.Equal(got.Value, want) {
						t.Errorf("writer %d, round %d: got %.20q and %v, want %.20q", writer, round, got.Value, err, want)
					}
				}
				if synced := w.synced.Load(); synced < place.End() {
					t.Errorf("Sync returned at %d, want %d", synced, place.End())
				}
			}
		})
	}
	writing.Wait()
	stop()
	tending.Wait()
	check(t, w.Close())
	w, got := mustOpen(t, dir)
	defer w.Close()
	if len(got) != writers*rounds || slices.Contains(got, unsound) {
		t.Errorf("got %d records, want %d sound ones", len(got), writers*rounds)
	}
}

func TestAReusedSegmentShowsNothingOfItsPast(t *testing.T) {
	dir := t.TempDir()
	w, _ := mustOpen(t, dir)
	for range 8 {
		put(t, w, strings.Repeat("x", blockBytes))
	}
	before := testkit.Must(os.Stat(w.active().path))
	rotate(t, w)
	check(t, w.Trim())
	rotate(t, w)
	if !os.SameFile(before, testkit.Must(os.Stat(w.active().path))) {
		t.Fatal("the trimmed segment was not reused")
	}
	put(t, w, "new")
	check(t, w.Close())
	wantValues(t, dir, "new")
}

func TestAFullDiskMakesWritersWaitUntilThereIsRoomOrTheLogStops(t *testing.T) {
	dir := t.TempDir()
	ctx, stop := context.WithCancel(t.Context())
	config := configIn(dir)
	config.KeepFree = math.MaxInt64 / 2
	w := testkit.Must(Open(ctx, config, nil))
	put(t, w, "fits into what is reserved")
	large := strings.Repeat("x", minSegmentBytes)
	awaitWriting := func() Place {
		place := w.Append(key, []byte(large))
		w.StartSync(place.End())
		testkit.Eventually(t, func() error {
			w.mu.Lock()
			defer w.mu.Unlock()
			if w.writing.done == nil {
				return errors.New("no batch is waiting")
			}
			return nil
		})
		return place
	}

	place := awaitWriting()
	w.addSpare(testkit.Must(w.newSpare(minSegmentBytes+2*blockBytes, false)))
	check(t, w.Sync(place.End()))

	place = awaitWriting()
	later := w.Append(key, nil)
	stop()
	for _, p := range []Place{later, place} {
		if err := w.Sync(p.End()); !errors.Is(err, ErrNoRoom) {
			t.Errorf("got %v, want %v", err, ErrNoRoom)
		}
	}
	check(t, w.Close())
	wantValues(t, dir, "fits into what is reserved", large)
}

func TestAnotherOwnersLogAndANewerVersionAreRefusedButNotAsDamage(t *testing.T) {
	dir := t.TempDir()
	wantValues(t, dir)
	config := configIn(dir)
	config.Owner = "b"
	_, err := Open(t.Context(), config, nil)
	if err == nil || fault.CodeOf(err) == fault.Corrupt || !strings.Contains(err.Error(), "belongs to member a") {
		t.Errorf("got %v, want a refusal that names the owner", err)
	}

	path := filesOf(dir, segmentExt)[0]
	content := testkit.Must(os.ReadFile(path))
	content[0] = segmentVersion + 1
	order.PutUint32(content[blockBytes-4:], checksum(content[:blockBytes-4]))
	check(t, os.WriteFile(path, content, 0o600))
	_, _, err = open(dir)
	if err == nil || fault.CodeOf(err) == fault.Corrupt || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("got %v, want advice to upgrade", err)
	}
}

func BenchmarkSync(b *testing.B) {
	for _, c := range []struct{ writers, bytes int }{{1, 100}, {16, 100}, {4, 256 << 10}} {
		b.Run(fmt.Sprintf("%d writers of %d bytes", c.writers, c.bytes), func(b *testing.B) {
			w, _ := mustOpen(b, b.TempDir())
			ctx, stop := context.WithCancel(b.Context())
			var tending, writing sync.WaitGroup
			tending.Go(func() { w.Tend(ctx) })
			value := make([]byte, c.bytes)
			b.SetBytes(int64(c.bytes))
			b.ResetTimer()
			for range c.writers {
				writing.Go(func() {
					for range b.N / c.writers {
						_ = w.Sync(w.Append(key, value).End()) // the context lives
					}
				})
			}
			writing.Wait()
			b.StopTimer()
			stop()
			tending.Wait()
			check(b, w.Close())
		})
	}
}

func TestStartsThatWriteNothingAddNoSegments(t *testing.T) {
	dir := t.TempDir()
	w, _ := mustOpen(t, dir)
	put(t, w, "kept")
	check(t, w.Close())
	for range 4 {
		w, values := mustOpen(t, dir)
		check(t, w.Close())
		segments := testkit.Must(filepath.Glob(filepath.Join(dir, "*"+segmentExt)))
		if len(segments) != 2 || !slices.Equal(values, []string{"kept"}) {
			t.Fatalf("got %q in %d segments, want the record in 2", values, len(segments))
		}
	}
}
