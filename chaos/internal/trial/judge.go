package trial

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/check"
	"github.com/orthant-db/orthant/chaos/internal/report"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
)

// stopWhenCaught ends a run at its first wrong answer. A planted bug may otherwise leave the cluster
// stuck, and the run waiting for it. The verdict is still that of judge, on the whole history.
func (t *trial) stopWhenCaught(ctx context.Context, stop func(error)) {
	for await.Time(ctx, time.Second) == nil {
		ops := t.recorder.SoFar()
		disorder, _ := check.Linearizable(ops, time.Second)
		if slices.ContainsFunc(slices.Concat(disorder, check.Answers(ops)), check.Violation.WrongAnswer) {
			stop(errors.New("stopped at the first wrong answer"))
		}
	}
}

// judge checks the history and writes the report. It keeps the evidence only of a run that failed.
func (t *trial) judge() error {
	r, ops := t.result, t.recorder.Ops()
	r.Count(ops)
	if r.Passed() { // a run that failed may have ended early, with little traffic
		r.Violations = check.Traffic(ops)
	}
	disorder, stuck := check.Linearizable(ops, await.Limit)
	r.Violations = slices.Concat(r.Violations, disorder, check.Answers(ops),
		check.Errors(ops, slices.Concat(r.Spans(schedule.FlipBit), r.Spans(schedule.FullDisk))),
		check.Available(ops, slices.Concat(r.Spans(schedule.RollingRestart), r.Spans(schedule.Greedy))))

	err := t.save("report.html", func(w io.Writer) error { return report.WritePage(w, r, ops) })
	if r.Passed() {
		return errors.Join(err, os.RemoveAll(t.labDir()))
	}
	if stuck != nil {
		err = errors.Join(err, t.save("linearization.html", func(w io.Writer) error { return porcupine.Visualize(check.Model, *stuck, w) }))
	}
	return errors.Join(err, t.save("history.ndjson", lines(ops)), t.save("faults.ndjson", lines(r.Events)), t.save("violations.txt", func(w io.Writer) error {
		fmt.Fprintln(w, "The run's clock began at", t.recorder.Began().Format("2006-01-02T15:04:05.000Z07:00"))
		for _, v := range r.Violations {
			fmt.Fprintln(w, v)
		}
		return nil
	}))
}

func lines[T any](values []T) func(io.Writer) error {
	return func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		for _, v := range values {
			if err := encoder.Encode(v); err != nil {
				return err
			}
		}
		return nil
	}
}

func (t *trial) save(name string, write func(io.Writer) error) error {
	file, err := os.Create(filepath.Join(t.result.Dir, name))
	if err != nil {
		return fmt.Errorf("saving %s: %w", name, err)
	}
	w := bufio.NewWriter(file)
	return errors.Join(write(w), w.Flush(), file.Close())
}
