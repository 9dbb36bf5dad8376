package trial

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"sync"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/check"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/workload"
	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli/commands"
)

// backups keeps count of a run's backups, and the last of each sort.
type backups struct {
	mu                    sync.Mutex
	whole, broken         int64
	lastWhole, lastBroken *workload.Backup
	found                 []check.Violation
}

func (b *backups) add(taken *workload.Backup) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.found = append(b.found, check.Refusal(taken.At, taken.Text, taken.Ended, taken.Refusal)...)
	if taken.Refusal == nil {
		b.whole++
		b.lastWhole = taken
	} else {
		b.broken++
		b.lastBroken = taken
	}
}

// requireOne returns an error until a backup has succeeded.
func (b *backups) requireOne(context.Context) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.whole == 0 {
		return fmt.Errorf("none has, and %d broke off", b.broken)
	}
	return nil
}

// restoreLast runs `orthant restore` on the last backup that broke off, and then on the last whole one.
// It uses a new cluster, so that the old one stays as evidence.
func (t *trial) restoreLast(ctx context.Context, taken *backups, original *client.Collection) (err error) {
	var want client.Info
	err = await.Success(ctx, "the collection's definition", func(ctx context.Context) (err error) {
		want, err = original.Info(ctx)
		return err
	})
	if err != nil {
		return err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var cluster lab.Lab
	defer func() { err = errors.Join(err, context.Cause(ctx), cluster.Close()) }()
	dir := filepath.Join(t.labDir(), "restored")
	if err := cluster.Start(ctx, lab.Config{Bin: t.Bin, Dir: dir, Fail: fail}); err != nil {
		return fmt.Errorf("starting a cluster to restore into: %w", err)
	}
	url := cluster.Routers[0].URL()
	api, err := client.New([]string{url}, client.Options{})
	if err != nil {
		return err
	}
	defer api.Close()
	target := restoreTarget{url: url, dir: dir, name: want.Name, api: api}
	if taken.lastBroken != nil {
		if err := t.restoreBroken(ctx, target, taken.lastBroken); err != nil {
			return err
		}
	}
	return t.restoreWhole(ctx, target, taken.lastWhole, want.Definition)
}

// A restoreTarget is a collection that a cluster does not have yet, and a directory for its backups.
type restoreTarget struct {
	url, dir, name string
	api            *client.Client
}

func (r restoreTarget) save(file string, b *workload.Backup) (path string, err error) {
	path = filepath.Join(r.dir, file)
	return path, os.WriteFile(path, b.Text, 0o644)
}

func (r restoreTarget) restore(ctx context.Context, path string) error {
	command := commands.Restore()
	command.SetArgs([]string{"--url", r.url, "--only", r.name, "--replace", path})
	command.SetOut(io.Discard)
	command.SetErr(io.Discard)
	return command.ExecuteContext(ctx)
}

func (t *trial) restoreBroken(ctx context.Context, target restoreTarget, b *workload.Backup) error {
	path, err := target.save("broken.orthant", b)
	if err != nil {
		return err
	}
	refusal := target.restore(ctx, path)
	t.result.Violations = append(t.result.Violations, check.Refusal(b.At, b.Text, false, refusal)...)
	return await.Success(ctx, "the list of restored collections", func(ctx context.Context) error {
		made, err := target.api.Collections(ctx)
		if len(made) > 0 {
			t.violate(check.NameBackup, "restore made a collection from a backup that broke off")
		}
		return err
	})
}

func (t *trial) restoreWhole(ctx context.Context, target restoreTarget, b *workload.Backup, want client.Definition) error {
	path, err := target.save("whole.orthant", b)
	if err != nil {
		return err
	}
	// A restore that failed says so and may be repeated. One that succeeded is judged.
	if err := await.Success(ctx, "a backup to be restored", func(ctx context.Context) error { return target.restore(ctx, path) }); err != nil {
		return err
	}
	collection := target.api.Collection(target.name)
	return await.Success(ctx, "the restored objects", func(ctx context.Context) error {
		got, err := collection.Info(ctx)
		if err != nil {
			return err
		}
		restored, err := workload.Contents(ctx, collection)
		if err != nil {
			return err
		}
		if !reflect.DeepEqual(got.Definition, want) {
			t.violate(check.NameBackup, fmt.Sprintf("restore defined the collection as %+v, not %+v", got.Definition, want))
		}
		t.result.Violations = append(t.result.Violations, check.Restored(t.recorder.Now(), b.Objects, restored)...)
		return nil
	})
}
