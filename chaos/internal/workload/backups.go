package workload

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/await"
	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/model/backup"
)

// A Backup is as much of one as arrived.
type Backup struct {
	At   time.Duration
	Text []byte
	// Ended says that the stream ended without an error, which is how a router reports success.
	Ended bool
	// Refusal is why restore would not take it, or nil. Otherwise Objects has those of the collection.
	Refusal error
	Objects []history.Object
}

const (
	backupInterval = time.Second
	// A backup is over so soon that few faults strike inside one. So the client hangs up on every fourth.
	hangUpEvery = 4
)

var errHungUp = errors.New("the client hung up")

// TakeBackups takes backups of the whole cluster through each router in turn, until ctx ends. It passes
// each of which anything arrived to taken. Those that restore would take are answers in the history.
func (d *Driver) TakeBackups(ctx context.Context, taken func(*Backup)) {
	c := d.caller(longTimeout)
	lines := 0 // of the last backup that was whole
	for n := 1; await.Time(ctx, backupInterval) == nil; n++ {
		if !d.backingUp.TryLock() {
			continue // they are paused
		}
		c.via = n + n/hangUpEvery // or it would always hang up on the same router
		hangUpAfter := 0
		if n%hangUpEvery == 0 && lines > 0 {
			hangUpAfter = 1 + c.IntN(lines)
		}
		b := c.backUp(ctx, hangUpAfter)
		d.backingUp.Unlock()
		if b.Ended {
			lines = bytes.Count(b.Text, []byte("\n"))
		}
		if b.Ended || len(b.Text) > 0 {
			taken(b)
		}
	}
}

// PauseBackups waits for the backup under way, and lets none begin until resume is called. A backup reads
// every collection, so it must not meet one that is large or about to be dropped.
func (d *Driver) PauseBackups() (resume func()) {
	d.backingUp.Lock()
	return d.backingUp.Unlock
}

// backUp takes one backup. Unless hangUpAfter is 0, it reads only that many lines.
func (c *caller) backUp(ctx context.Context, hangUpAfter int) *Backup {
	op := history.Op{Kind: history.Backup, Query: &history.Query{Geo: c.space.geo()}}
	b := &Backup{}
	hungUp := false
	c.do(ctx, &op, func(ctx context.Context, r *router) error {
		body, err := r.client.Backup(ctx, client.Strong)
		if err != nil {
			return err
		}
		defer body.Close()
		b.Text, err = readLines(body, hangUpAfter)
		hungUp = errors.Is(err, errHungUp)
		return err
	})
	b.At = op.Call
	b.Ended = op.Outcome == history.OK
	b.Objects, b.Refusal = objectsIn(b.Text, c.config.Collection)
	switch {
	case b.Refusal == nil: // even if the connection broke after the last byte
		op.Outcome = history.OK
		op.Answer = &history.Answer{Objects: b.Objects}
	case b.Ended:
		op.Outcome = history.Failed
		op.Error = b.Refusal.Error()
	case hungUp || ctx.Err() != nil:
		op.Outcome = history.Abandoned
	}
	c.Add(op)
	return b
}

// readLines reads to the end, or hangs up after the most lines if that is not 0. A backup that stops
// at the end of a line is the likeliest to pass for whole.
func readLines(body io.Reader, most int) (text []byte, err error) {
	in := bufio.NewReader(body)
	for n := 0; most == 0 || n < most; n++ {
		line, err := in.ReadBytes('\n')
		text = append(text, line...)
		if err == io.EOF { // an error that wraps io.EOF is a broken connection
			return text, nil
		}
		if err != nil {
			return text, err
		}
	}
	return text, errHungUp
}

// objectsIn reads a backup with the code that restore uses, and returns the objects of one collection.
func objectsIn(text []byte, collection string) (objects []history.Object, err error) {
	_, err = backup.Read(bytes.NewReader(text), func(c backup.Collection, lines io.Reader) error {
		if c.Name != collection {
			return nil
		}
		decoder := json.NewDecoder(lines)
		for decoder.More() {
			var o client.Object
			if err := decoder.Decode(&o); err != nil {
				return fmt.Errorf("reading object %d: %w", len(objects)+1, err)
			}
			objects = append(objects, decode(o))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return objects, nil
}

// Contents returns every object of a collection like the workload's, in a request that is no part of the history.
func Contents(ctx context.Context, collection *client.Collection) ([]history.Object, error) {
	answer, err := collect(collection.Stream(ctx, client.Scope{}))
	return answer.Objects, err
}
