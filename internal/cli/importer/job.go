package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/model/formats"
)

const (
	// shownErrors is how many bad rows of a file are listed.
	shownErrors = 10
	// A file is sent again after pauses that double, for about half a minute in all.
	firstPause, lastPause = 250 * time.Millisecond, 16 * time.Second
)

// A job is one run of the command.
type job struct {
	name           string
	collection     *client.Collection
	asked          client.Definition // by the flags
	opts           formats.Options
	stdout, stderr io.Writer

	outcome
}

// An outcome is what --json prints.
type outcome struct {
	Created  *client.Definition `json:"created,omitempty"`
	Written  int64              `json:"written"`
	Rejected int64              `json:"rejected"`
	Files    []fileReport       `json:"files"`
}

type fileReport struct {
	File string `json:"file"`
	client.Report
}

func (j *job) runAsJSON(ctx context.Context, files []*file) error {
	out := j.stdout
	j.stdout = io.Discard
	j.Files = []fileReport{}
	err := j.run(ctx, files)
	return errors.Join(err, json.NewEncoder(out).Encode(j.outcome))
}

func (j *job) run(ctx context.Context, files []*file) error {
	if err := j.prepare(ctx, files); err != nil {
		return err
	}
	cure := "correct them and import again, which replaces objects by id"
	for _, f := range files {
		report, err := j.send(ctx, f)
		j.report(f, report, err == nil)
		if err != nil {
			return fmt.Errorf("%s: %w", f.name(), err)
		}
		if report.Rejected > 0 && slices.Contains(report.Notes, formats.NamedByContent) {
			cure = "correct them and import only those, since an edited file gets new ids and would be added whole"
		}
	}
	if len(files) > 1 {
		j.count("total", j.Written, j.Rejected)
	}
	if j.Created != nil {
		if info, err := j.collection.Info(ctx); err == nil && info.Objects < j.Written {
			fmt.Fprintf(j.stderr, "%s holds %s objects: rows that repeat an id replaced the earlier ones\n", j.name, humanize.Comma(info.Objects))
		}
	}
	if j.Rejected > 0 {
		return fmt.Errorf("%s of %s rows rejected: %s", humanize.Comma(j.Rejected), humanize.Comma(j.Written+j.Rejected), cure)
	}
	return nil
}

// send uploads a file, from its start again if a router or the cluster fails on the way. Its rows get the same ids each time.
//
// wait.Retry does not fit here. Its limit is a time, which one upload of a large file would use up, and
// its short pauses would send a small file hundreds of times. So this counts tries instead: 8 in all.
func (j *job) send(ctx context.Context, f *file) (report client.Report, err error) {
	for pause := firstPause; ; pause *= 2 {
		err = f.read(func(r io.Reader) (err error) {
			r, done := withProgress(r, f, "sending", j.stderr)
			defer done()
			report, err = j.collection.Load(ctx, client.File{Body: r, ContentType: f.format.ContentType(), Parameters: f.opts.Parameters()})
			return err
		})
		if pause > lastPause || !errors.Is(err, client.ErrUnavailable) && !errors.Is(err, client.ErrOutcomeUnknown) {
			return report, err
		}
		fmt.Fprintf(j.stderr, "%s: %s; sending it again\n", f.name(), cli.OneLine(err.Error()))
		if !wait.For(ctx, pause) {
			return report, err
		}
	}
}

func (j *job) report(f *file, report client.Report, whole bool) {
	for _, note := range report.Notes {
		if !slices.Contains(f.notes, note) {
			f.notes = append(f.notes, note)
		}
	}
	report.Notes = f.notes
	j.Written += report.Written
	j.Rejected += report.Rejected
	j.Files = append(j.Files, fileReport{f.name(), report})
	for _, note := range report.Notes {
		fmt.Fprintf(j.stderr, "%s: %s\n", f.name(), cli.OneLine(note))
	}
	if whole || report.Written+report.Rejected > 0 {
		j.count(f.name(), report.Written, report.Rejected)
	}
	shown := report.Errors[:min(len(report.Errors), shownErrors)]
	for _, row := range shown {
		fmt.Fprintf(j.stderr, "%s:%d: %s\n", f.name(), row.Line, cli.OneLine(row.Message))
	}
	if more := report.Rejected - int64(len(shown)); more > 0 {
		fmt.Fprintf(j.stderr, "%s: and %s more\n", f.name(), humanize.Comma(more))
	}
}

func (j *job) count(what string, written, rejected int64) {
	fmt.Fprintf(j.stdout, "%s: %s written, %s rejected\n", what, humanize.Comma(written), humanize.Comma(rejected))
}
