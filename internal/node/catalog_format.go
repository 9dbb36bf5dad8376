package node

import (
	"context"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/internal/base/rpc"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
)

// formatCallTimeout bounds each round of calls to the members, since a call to a dead one may hang.
const formatCallTimeout = time.Second

// raiseFormat returns once the cluster has the newest format, or ctx ends. internal/catalog/format.go
// has the rules.
func (l *catalogLeader) raiseFormat(ctx context.Context) {
	if l.machine.View().Format >= catalog.NewestFormat {
		return
	}
	err := wait.Retry(ctx, wait.Forever, wait.AnyError, func() error { return l.tryToRaiseFormat(ctx) })
	if err != nil {
		return // the next leader goes on
	}
	l.log.Info("every member reads the newest format, which the cluster now has", "format", catalog.NewestFormat)
	l.spreadCatalog(ctx)
}

func (l *catalogLeader) tryToRaiseFormat(ctx context.Context) error {
	raise := &catalog.Raise{Format: catalog.NewestFormat}
	for _, n := range l.machine.View().Members() {
		if err := l.requireNewestFormat(ctx, n.Member); err != nil {
			return err
		}
		raise.Readers = append(raise.Readers, n.Member)
	}
	command := catalog.Command{Raise: raise}
	if _, err := l.group.Propose(ctx, command.Encode()); err != nil {
		return fmt.Errorf("committing the format: %w", err)
	}
	if l.machine.View().Format < catalog.NewestFormat {
		return fmt.Errorf("a node has registered besides %v", raise.Readers)
	}
	return nil
}

func (l *catalogLeader) requireNewestFormat(ctx context.Context, member string) error {
	ctx, cancel := context.WithTimeout(ctx, formatCallTimeout)
	defer cancel()
	report, err := protocol.Report.Call(ctx, l.cluster.Pool, member, &rpc.None{})
	if err != nil {
		return fmt.Errorf("asking %s for its format: %w", member, err)
	}
	if report.Reads < catalog.NewestFormat {
		return fmt.Errorf("%s runs an older release", member)
	}
	return nil
}

// spreadCatalog has every member fetch the catalog now, and not at its next poll.
func (l *catalogLeader) spreadCatalog(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, formatCallTimeout)
	defer cancel()
	view := l.machine.View()
	members := view.Members()
	_ = wait.FanOut(ctx, len(members), len(members), func(ctx context.Context, i int) error {
		_, _ = protocol.Reconcile.Call(ctx, l.cluster.Pool, members[i].Member, &protocol.Version{Version: view.Version})
		return nil // one that misses this polls soon
	})
}
