package commands

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/node/salvage"
)

// maxSalvagedDirs bounds the databases that are open at once.
const maxSalvagedDirs = 64

// Salvage returns `orthant salvage`.
func Salvage() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "salvage FILE --data DIRECTORY...",
		Short: "Make a backup from the data directories of stopped nodes",
		Long: `Make a backup from the data directories of stopped nodes, when a cluster has lost its majority for good.
It changes nothing in them. Load the file into a new cluster with "orthant restore".`,
		Example: `  orthant salvage rescued.orthant.gz --data /var/lib/orthant
  orthant salvage rescued.orthant.gz --data n1 --data n2 --allow-incomplete --lost-ids lost.ndjson`,
		Args: cli.Args(1, 1),
	}
	var s salvager
	flags := cmd.Flags()
	flags.StringArrayVar(&s.Dirs, "data", nil, "data `directory` of a stopped node; give one for each survivor")
	flags.BoolVar(&s.allowIncomplete, "allow-incomplete", false, "write the backup even if some data is known to be lost")
	flags.StringVar(&s.lostIDs, "lost-ids", "", "new `file` to list every missing or outdated id in, as NDJSON")
	flags.StringVar(&s.Scratch, "scratch", "", "`directory` for temporary files (default: that of FILE)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s.file = args[0]
		s.out = cmd.OutOrStdout()
		s.Scratch = cmp.Or(s.Scratch, filepath.Dir(s.file))
		s.Log = slog.New(withoutBadger{slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError})})
		if err := s.check(); err != nil {
			return err
		}
		return s.run(cmd.Context())
	}
	return cmd
}

// withoutBadger drops Badger's own lines, which repeat for each damaged record what the report sums up.
type withoutBadger struct{ slog.Handler }

func (h withoutBadger) Handle(ctx context.Context, r slog.Record) error {
	if strings.HasPrefix(r.Message, "badger: ") {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}

type salvager struct {
	salvage.Config
	file, lostIDs   string
	allowIncomplete bool
	out             io.Writer
}

// check keeps the command from writing over a good backup, or among the files that it is to rescue.
func (s *salvager) check() error {
	if len(s.Dirs) == 0 || len(s.Dirs) > maxSalvagedDirs {
		return fmt.Errorf("--data: name the data directories of 1 to %d stopped nodes", maxSalvagedDirs)
	}
	files := []string{s.file}
	if s.lostIDs != "" {
		files = append(files, s.lostIDs)
	}
	if filepath.Clean(s.lostIDs) == filepath.Clean(s.file) {
		return errors.New("--lost-ids needs another file than the backup")
	}
	written := []string{s.Scratch}
	for _, file := range files {
		if _, err := os.Lstat(file); err == nil || file == "-" {
			return fmt.Errorf("%s: name an ordinary file that does not exist yet", file)
		}
		written = append(written, filepath.Dir(file))
	}
	for _, dir := range written {
		for _, data := range s.Dirs {
			if encloses(data, dir) {
				return fmt.Errorf("cannot write in %s: data directory %s must stay as it is", dir, data)
			}
		}
	}
	return nil
}

// encloses reports whether a directory is another, or lies below it.
func encloses(outer, inner string) bool {
	resolve := func(path string) string {
		path, _ = filepath.Abs(path) // a path that cannot be resolved fails when it is used
		if target, err := filepath.EvalSymlinks(path); err == nil {
			return target
		}
		return path
	}
	way, err := filepath.Rel(resolve(outer), resolve(inner))
	return err == nil && filepath.IsLocal(way)
}

func (s *salvager) run(ctx context.Context) error {
	err := cli.WriteFile(ctx, s.file, 0o600, true, func(ctx context.Context, backup io.Writer) error {
		report, err := s.salvage(ctx, backup)
		if err != nil {
			return err
		}
		s.print(report)
		if !report.Complete() && !s.allowIncomplete {
			return errors.New("the backup would be incomplete: add the --data of more nodes, or accept the loss with --allow-incomplete")
		}
		return nil
	})
	if err != nil {
		return err
	}
	fmt.Fprintln(s.out, "wrote", s.file)
	fmt.Fprintln(s.out, "It may lack the last acknowledged writes and deletions: those that had reached only the lost nodes.")
	return nil
}

// A lostID is a line of the file --lost-ids.
type lostID struct {
	Collection string `json:"collection"`
	ID         string `json:"id"`
	Outdated   bool   `json:"outdated"`
}

// salvage keeps the list of lost ids even if the backup is then refused, since it helps to decide.
func (s *salvager) salvage(ctx context.Context, backup io.Writer) (report *salvage.Report, err error) {
	if s.lostIDs == "" {
		return salvage.Run(ctx, s.Config, backup)
	}
	var failure error
	err = cli.WriteFile(ctx, s.lostIDs, 0o600, false, func(ctx context.Context, list io.Writer) error {
		buffer := bufio.NewWriter(list)
		lines := json.NewEncoder(buffer)
		s.OnLostID = func(collection, id string, outdated bool) error {
			return lines.Encode(lostID{collection, id, outdated})
		}
		report, failure = salvage.Run(ctx, s.Config, backup)
		return cmp.Or(failure, buffer.Flush())
	})
	return report, cmp.Or(failure, err)
}

func (s *salvager) print(report *salvage.Report) {
	for _, line := range slices.Concat(report.Problems, report.Notes) {
		fmt.Fprintln(s.out, cli.OneLine(line))
	}
	for _, c := range report.Collections {
		fmt.Fprintf(s.out, "%s: %s recovered\n", c.Name, humanize.Comma(c.Objects))
		s.printIDs(c.Missing, "missing")
		s.printIDs(c.Outdated, "recovered only in an older version")
		for _, problem := range c.Problems {
			fmt.Fprintln(s.out, " ", cli.OneLine(problem))
		}
	}
}

func (s *salvager) printIDs(lost salvage.LostIDs, fate string) {
	if lost.Count == 0 {
		return
	}
	var names []string
	for _, id := range lost.Examples {
		names = append(names, fmt.Sprintf("%q", id))
	}
	if lost.Count > int64(len(names)) {
		names = append(names, "...")
	}
	fmt.Fprintf(s.out, "  %s %s: %s\n", humanize.Comma(lost.Count), fate, strings.Join(names, ", "))
}
