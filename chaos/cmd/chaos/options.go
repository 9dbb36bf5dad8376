package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/schedule"
	"github.com/orthant-db/orthant/chaos/internal/trial"
	"github.com/orthant-db/orthant/client"
)

var errViolated = errors.New("a check did not hold")

type options struct {
	seed                        uint64
	seeds, scenario, index, bug string
	out, bin, token, caFile     string
	urls                        []string
	parallel                    int
	duration                    time.Duration
	rate                        float64
	list, disks                 bool
}

// stalledLeads is the one bug that shows as a lack of service, and not as a wrong answer.
const stalledLeads = "stalled-leads"

// bugs has those that the product's build tag "chaos" can plant.
var bugs = map[string]struct {
	about   string
	shownBy schedule.Kind
}{
	"ack-before-sync": {"a write is acknowledged before its log is synced", schedule.KillAll},
	"deposed-read":    {"a deposed leader serves strong reads", schedule.Minority},
	"stale-mbr":       {"a router prunes by bounds that it has not confirmed", schedule.SlowRouter},
	"split-drops":     {"a shard that has split acknowledges writes and drops them", schedule.Delay},
	"crossing-stays":  {"an object that crosses shards leaves its old copy", schedule.Calm},
	"retry-twice":     {"a router's retry is applied again", schedule.Loss},
	"skip-draw":       {"a shard's new leader serves strong queries before it has drawn from the outboxes", schedule.SlowFailover},
	"trim-early":      {"an outbox forgets changes that their shard has not committed", schedule.CrashStaged},
	stalledLeads:      {"a node whose disk hangs keeps its leads", schedule.HungSync},
}

func bugNames() []string { return slices.Sorted(maps.Keys(bugs)) }

func (o options) validate() error {
	switch {
	case o.duration <= 0:
		return errors.New("--duration must be positive, such as 30s")
	case o.parallel < 1:
		return errors.New("--parallel must be at least 1")
	case !(o.rate >= 10 && o.rate <= 100_000):
		return errors.New("--rate must be from 10 to 100000")
	case o.index != "" && !slices.Contains(schedule.Indexes, o.index):
		return fmt.Errorf("there is no index %q: use one of %s", o.index, strings.Join(schedule.Indexes, ", "))
	case o.bug != "" && !slices.Contains(bugNames(), o.bug):
		return fmt.Errorf("there is no bug %q: use one of %s", o.bug, strings.Join(bugNames(), ", "))
	}
	return nil
}

// configs returns a run for each scenario and seed.
func (o options) configs() (configs []trial.Config, err error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	for name := range strings.SplitSeq(o.scenario, ",") {
		o.scenario = name
		more, err := o.configsOfScenario()
		if err != nil {
			return nil, err
		}
		configs = append(configs, more...)
	}
	return configs, nil
}

func (o options) configsOfScenario() (configs []trial.Config, err error) {
	common := trial.Config{Duration: o.duration, Rate: o.rate, Index: o.index, Out: o.out, Bug: o.bug, BugStalls: o.bug == stalledLeads, URLs: o.urls}
	if len(o.urls) > 0 {
		common.Scenario.Name = "url"
		common.Options, err = o.clientOptions()
	} else {
		common.Scenario, err = schedule.Find(o.scenario, o.disks)
	}
	if err != nil {
		return nil, err
	}
	if common.Scenario.Disks && os.Geteuid() != 0 {
		return nil, errors.New("a power loss, a full disk and --disks need root, to mount file systems")
	}
	seeds, err := parseSeeds(cmp.Or(o.seeds, strconv.FormatUint(o.seed, 10)))
	for _, seed := range seeds {
		config := common
		config.Seed = seed
		config.Command = o.repeat(seed)
		configs = append(configs, config)
	}
	return configs, err
}

// repeat returns the command for one seed of these runs. It leaves out the token.
func (o options) repeat(seed uint64) string {
	words := []string{fmt.Sprintf("go run ./chaos/cmd/chaos --seed %d --duration %v --rate %v", seed, o.duration, o.rate)}
	if len(o.urls) > 0 {
		o.scenario = ""
	}
	for _, flag := range [][2]string{
		{"--scenario", o.scenario}, {"--index", o.index}, {"--bug", o.bug}, {"--url", strings.Join(o.urls, ",")}, {"--ca-file", o.caFile},
	} {
		if flag[1] != "" {
			words = append(words, flag[:]...)
		}
	}
	if o.disks {
		words = append(words, "--disks")
	}
	return strings.Join(words, " ")
}

const mostSeeds = 100_000

func parseSeeds(text string) (seeds []uint64, err error) {
	for part := range strings.SplitSeq(text, ",") {
		from, to, ranged := strings.Cut(part, "-")
		if !ranged {
			to = from
		}
		first, err1 := strconv.ParseUint(from, 10, 64)
		last, err2 := strconv.ParseUint(to, 10, 64)
		if err1 != nil || err2 != nil || last < first || last-first >= mostSeeds {
			return nil, fmt.Errorf("--seeds has %q: write a number, or a rising range of up to %d such as 1-50", part, mostSeeds)
		}
		for i := range last - first + 1 {
			seeds = append(seeds, first+i)
		}
	}
	return seeds, nil
}

func (o options) clientOptions() (client.Options, error) {
	options := client.Options{Token: cmp.Or(o.token, os.Getenv("ORTHANT_TOKEN"))}
	if o.caFile == "" {
		return options, nil
	}
	pem, err := os.ReadFile(o.caFile)
	if err != nil {
		return options, fmt.Errorf("--ca-file: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return options, fmt.Errorf("--ca-file: %s holds no PEM certificate", o.caFile)
	}
	options.HTTPClient = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, MaxIdleConnsPerHost: 100}}
	return options, nil
}
