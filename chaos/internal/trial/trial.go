// Package trial makes one run: it starts a cluster, loads it under faults, heals it and judges it.
package trial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/check"
	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/nemesis"
	"github.com/orthant-db/orthant/chaos/internal/report"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
	"github.com/orthant-db/orthant/chaos/internal/workload"
	"github.com/orthant-db/orthant/client"
)

// The checks that are made here rather than on the history.
const (
	// NameRun is a process that died, a fault that did not take effect, or a cluster that did not recover.
	NameRun = "run"
	// NameIntegrity is a problem that the cluster's own check found.
	NameIntegrity = "integrity"
)

// Config describes a run.
type Config struct {
	Seed     uint64
	Scenario schedule.Scenario
	// Duration is how long new rounds of faults begin.
	Duration time.Duration
	Rate     float64
	// Index is chosen by the seed if it is empty.
	Index string
	// Bin holds the programs. The run makes a directory of its own in Out.
	Bin, Out string
	Bug      string
	// BugStalls says that the bug costs service, where others give wrong answers.
	BugStalls bool
	// URLs, if any, are the routers of a cluster to use in place of a lab. It gets no faults.
	URLs    []string
	Options client.Options
	// Command is what repeats the run.
	Command string
	// Progress is told of each fault when its round is over.
	Progress func(*nemesis.Event)
}

type trial struct {
	Config
	result   *report.Result
	recorder *history.Recorder
}

// Run makes a run. What goes wrong with the cluster is in the result; an error means that there is no verdict.
func Run(ctx context.Context, config Config) (*report.Result, error) {
	config.Index = cmp.Or(config.Index, schedule.IndexOf(config.Seed))
	if err := os.MkdirAll(config.Out, 0o755); err != nil {
		return nil, fmt.Errorf("creating the directory for reports: %w", err)
	}
	dir, err := os.MkdirTemp(config.Out, fmt.Sprintf("seed-%d-", config.Seed))
	if err != nil {
		return nil, fmt.Errorf("creating the run's directory: %w", err)
	}
	t := &trial{Config: config, recorder: history.NewRecorder(), result: &report.Result{
		Seed: config.Seed, Scenario: config.Scenario.Name, Index: config.Index, Space: workload.SpaceOf(config.Seed), Dir: dir, Command: config.Command,
	}}
	if len(config.URLs) > 0 {
		err = t.visit(ctx)
	} else {
		err = t.experiment(ctx)
	}
	if ctx.Err() != nil {
		return nil, errors.Join(context.Cause(ctx), removeIfEmpty(dir))
	}
	t.result.Length = t.recorder.Now()
	if errors.Is(err, errNotBegun) {
		return nil, errors.Join(err, removeIfEmpty(dir))
	}
	if err != nil {
		t.violate(NameRun, err.Error())
	}
	return t.result, t.judge()
}

var errNotBegun = errors.New("the run could not begin")

func removeIfEmpty(dir string) error {
	if files, err := os.ReadDir(dir); err != nil || len(files) > 0 {
		return fmt.Errorf("its files are in %s", dir)
	}
	return os.Remove(dir)
}

func (t *trial) violate(name, detail string) {
	t.result.Violations = append(t.result.Violations, check.Violation{Check: name, At: t.recorder.Now(), Detail: detail})
}

func (t *trial) labDir() string { return filepath.Join(t.result.Dir, "cluster") }

func (t *trial) driver(urls []string, collection string) (*workload.Driver, error) {
	return workload.New(workload.Config{URLs: urls, Options: t.Options, Collection: collection, Index: t.Index, Seed: t.Seed, Rate: t.Rate}, t.recorder)
}

// experiment runs the schedule on a cluster of its own.
func (t *trial) experiment(ctx context.Context) (err error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var cluster lab.Lab
	defer func() { err = errors.Join(cmp.Or(context.Cause(ctx), err), cluster.Close()) }()
	if err := cluster.Start(ctx, lab.Config{Bin: t.Bin, Dir: t.labDir(), Disks: t.Scenario.Disks, PlainReads: t.Scenario.OnlyEIO(), Bug: t.Bug, Fail: fail}); err != nil {
		return fmt.Errorf("%w: %w", errNotBegun, err)
	}
	var urls []string
	for _, r := range cluster.Routers {
		urls = append(urls, r.URL())
	}
	driver, err := t.driver(urls, "chaos")
	if err != nil {
		return err
	}
	defer driver.Close()
	if t.Bug != "" {
		go t.stopWhenCaught(ctx, fail)
	}
	n := &nemesis.Nemesis{Lab: &cluster, Driver: driver, Hasty: t.Bug != "" && !t.BugStalls}
	return t.drive(ctx, driver, "chaos", func(end time.Duration) error {
		for round := range t.Scenario.Rounds(t.Seed) {
			err := n.Play(ctx, round)
			for _, e := range n.Events[len(t.result.Events):] {
				t.Progress(e)
			}
			t.result.Events = n.Events
			t.result.Violations = append(t.result.Violations, n.Violations...)
			n.Violations = nil
			if err != nil {
				return err
			}
			if driver.Now() >= end || t.BugStalls && !t.result.Passed() {
				break
			}
		}
		return n.AwaitWhole(ctx)
	})
}

// visit loads a scratch collection of someone else's cluster, and then drops it.
func (t *trial) visit(ctx context.Context) error {
	name := "chaos-" + filepath.Base(t.result.Dir)
	driver, err := t.driver(t.URLs, name)
	if err == nil {
		defer driver.Close()
		_, err = driver.Admin.Nodes(ctx)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errNotBegun, err)
	}
	err = t.drive(ctx, driver, name, func(end time.Duration) error { return await.Time(ctx, end-driver.Now()) })
	dropping, cancel := context.WithTimeout(context.WithoutCancel(ctx), 20*time.Second)
	defer cancel()
	if dropErr := driver.Collection().Drop(dropping); dropErr != nil && !errors.Is(dropErr, client.ErrNoCollection) {
		err = errors.Join(err, fmt.Errorf("collection %s is left behind: %w", name, dropErr))
	}
	return err
}
