package commands

import (
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/orthant-db/orthant/client"
	"github.com/orthant-db/orthant/internal/cli"
)

// An outage may cover hundreds of groups, so only so many are named. --json has them all.
const (
	namedCollections = 10
	namedGroups      = 3
)

// printParagraph prints lines after an empty one, or nothing if there are none.
func printParagraph(out io.Writer, lines []string) error {
	if len(lines) == 0 {
		return nil
	}
	var text strings.Builder
	for _, line := range lines {
		text.WriteString("\n" + cli.OneLine(line))
	}
	_, err := fmt.Fprintln(out, text.String())
	return err
}

func nodeTroubles(nodes []client.Node) (lines []string) {
	for _, n := range nodes {
		if n.NotReady != "" {
			lines = append(lines, n.ID+" is not ready: "+n.NotReady)
		}
		if n.DiskStalled {
			lines = append(lines, n.ID+" has a stalled disk, which does not complete writes")
		}
		if n.DiskFull {
			lines = append(lines, n.ID+" has less free disk than its --disk-reserve")
		}
		if n.DamagedReplicas > 0 {
			lines = append(lines, n.ID+" has "+english.Plural(n.DamagedReplicas, "damaged replica", ""))
		}
		if n.HaltedReplicas > 0 {
			lines = append(lines, n.ID+" has "+english.Plural(n.HaltedReplicas, "halted replica", ""))
		}
	}
	return lines
}

func outageLines(outage *client.Outage) (lines []string) {
	if outage == nil {
		return nil
	}
	if outage.Catalog {
		lines = append(lines, "no majority: the catalog")
	}
	for i, c := range outage.Collections {
		if i == namedCollections {
			return append(lines, "no majority: groups of "+english.Plural(len(outage.Collections)-i, "more collection", "")+", which --json lists")
		}
		var kinds []string
		if len(c.Shards) > 0 {
			kinds = append(kinds, describeGroups("shard", c.Shards))
		}
		if len(c.Ranges) > 0 {
			kinds = append(kinds, describeGroups("directory range", c.Ranges))
		}
		lines = append(lines, "no majority: in "+c.Name+", "+strings.Join(kinds, " and "))
	}
	return lines
}

// describeGroups counts groups of one kind, and names the first few.
func describeGroups(kind string, ids []string) string {
	named := strings.Join(ids[:min(len(ids), namedGroups)], ", ")
	if len(ids) > namedGroups {
		named += ", ..."
	}
	return english.Plural(len(ids), kind, "") + " (" + named + ")"
}

// formatLines gives the cluster's format, and the nodes that the operator has yet to upgrade.
func formatLines(cluster client.Status) []string {
	if cluster.Format == 0 {
		return nil
	}
	lines := []string{fmt.Sprintf("format %d", cluster.Format)}
	if len(cluster.HeldBackBy) > 0 {
		lines[0] += ", held back by nodes that are down or run an older release: " + strings.Join(cluster.HeldBackBy, ", ")
	}
	if len(cluster.Refused) > 0 {
		lines = append(lines, "refused until they are upgraded to a release that reads this format: "+strings.Join(cluster.Refused, ", "))
	}
	return lines
}

func unknownLines(unknown []string) (lines []string) {
	for _, what := range unknown {
		lines = append(lines, "not known: "+what)
	}
	return lines
}
