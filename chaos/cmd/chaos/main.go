// Command chaos, built as orthant-chaos, tests Orthant's guarantees under faults.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/chaos/internal/lab"
	"github.com/orthant-db/orthant/chaos/internal/nemesis"
	"github.com/orthant-db/orthant/chaos/internal/report"
	"github.com/orthant-db/orthant/chaos/internal/schedule"
	"github.com/orthant-db/orthant/chaos/internal/trial"
	"github.com/orthant-db/orthant/internal/base/wait"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := command().ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "orthant-chaos:", err)
		os.Exit(1)
	}
}

func command() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "orthant-chaos",
		Short: "Test Orthant's guarantees under faults",
		Long: `Builds Orthant, starts a cluster on loopback, loads it under faults drawn from a seed, and checks every
answer. It stops by itself, and exits 0 only if every check held. Run it in a checkout, or give --bin.`,
		Example: `  orthant-chaos --seed 1 --duration 30s
  orthant-chaos --scenario kill-leader
  orthant-chaos --seeds 1-50 --duration 60s --parallel 3
  orthant-chaos --url http://10.0.0.1:7600,http://10.0.0.2:7600 --duration 10m`,
		Args: cobra.NoArgs, SilenceErrors: true, SilenceUsage: true,
	}
	var o options
	flags := cmd.Flags()
	flags.Uint64Var(&o.seed, "seed", 1, "`number` that decides the faults and the index")
	flags.StringVar(&o.seeds, "seeds", "", "make a run for each of these `seeds`, such as 1-50 or 3,7")
	flags.IntVar(&o.parallel, "parallel", 1, "`number` of runs at once")
	flags.DurationVar(&o.duration, "duration", 30*time.Second, "begin new faults for this `long`")
	flags.StringVar(&o.scenario, "scenario", schedule.Mixed, "`name` of the faults to draw from; a list such as pause,wipe makes a run for each")
	flags.BoolVar(&o.list, "list", false, "name the scenarios and the bugs")
	flags.BoolVar(&o.disks, "disks", false, "give each node a file system, for the faults power-cut and full-disk; needs root")
	flags.Float64Var(&o.rate, "rate", 150, "`requests` a second to aim for")
	flags.StringVar(&o.index, "index", "", "`name` of the tree variant (default: by the seed)")
	flags.StringVar(&o.bug, "bug", "", "plant the bug of this `name`, to see the run fail")
	flags.StringVar(&o.out, "out", filepath.Join(os.TempDir(), fmt.Sprint("orthant-chaos-", os.Getuid())), "`directory` for reports and evidence")
	flags.StringVar(&o.bin, "bin", "", "`directory` with orthant-node and orthant-router, built with -tags chaos (default: build them)")
	flags.StringSliceVar(&o.urls, "url", nil, "cause no faults, and use a scratch collection behind these `routers`")
	flags.StringVar(&o.token, "token", "", "admin `token` for --url (default: $ORTHANT_TOKEN)")
	flags.StringVar(&o.caFile, "ca-file", "", "`file` of PEM certificates to trust for --url")
	cmd.MarkFlagsMutuallyExclusive("seed", "seeds")
	for _, own := range []string{"scenario", "disks", "bug", "bin"} {
		cmd.MarkFlagsMutuallyExclusive("url", own)
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if o.list {
			return list(cmd.OutOrStdout())
		}
		if bug, ok := bugs[o.bug]; ok && !flags.Changed("scenario") {
			o.scenario = string(bug.shownBy)
		}
		return run(cmd.Context(), o, cmd.OutOrStdout())
	}
	return cmd
}

func list(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "--scenario\t")
	for _, s := range schedule.Scenarios(false) {
		if s.Disks {
			s.About += " (needs root)"
		}
		fmt.Fprintf(table, "  %s\t%s\n", s.Name, s.About)
	}
	fmt.Fprintln(table, "\t\n--bug\t")
	for _, name := range bugNames() {
		fmt.Fprintf(table, "  %s\t%s; its scenario is %s\n", name, bugs[name].about, bugs[name].shownBy)
	}
	return table.Flush()
}

func run(ctx context.Context, o options, w io.Writer) error {
	configs, err := o.configs()
	if err != nil {
		return err
	}
	if o.bin == "" && len(o.urls) == 0 {
		if o.bin, err = os.MkdirTemp("", "orthant-chaos-bin-"); err != nil {
			return fmt.Errorf("creating a directory for the programs: %w", err)
		}
		defer os.RemoveAll(o.bin)
		fmt.Fprintln(w, "building the node and the router")
		if err := lab.Build(ctx, o.bin); err != nil {
			return err
		}
	}
	var mu sync.Mutex
	var results []*report.Result
	err = wait.FanOut(ctx, len(configs), o.parallel, func(ctx context.Context, i int) error {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		config := configs[i]
		config.Bin = o.bin
		config.Progress = func(e *nemesis.Event) {
			if len(configs) == 1 {
				fmt.Fprintf(w, "%6.1f s  %s: %s\n", e.From.Seconds(), e.Kind, e.Detail)
			}
		}
		result, err := trial.Run(ctx, config)
		mu.Lock()
		defer mu.Unlock()
		if result != nil {
			results = append(results, result)
			fmt.Fprintln(w, result)
		}
		return err
	})
	if len(results) > 0 {
		if err := report.Summarize(w, results); err != nil {
			return err
		}
	}
	if err == nil && slices.ContainsFunc(results, func(r *report.Result) bool { return !r.Passed() }) {
		return errViolated
	}
	return err
}
