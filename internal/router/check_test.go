package router_test

import (
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/cluster"
	"github.com/orthant-db/orthant/internal/cluster/protocol"
	"github.com/orthant-db/orthant/internal/model/change"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func TestACheckNamesWhatAShardAndTheDirectoryDisagreeOn(t *testing.T) {
	ctx, client := t.Context(), startNode(t)()
	c, _, err := router.New(client).Create(ctx, "c", testkit.Must(schema.Parse([]byte(`{"space":"cartesian"}`))))
	testkit.OK(t, err)
	entry := client.View().Collections()[0]
	only := entry.Shards.At([]float64{0, 0})

	// The shard will take the first real change for a repeat of this one.
	stray := change.Change{Seq: 1, To: testkit.Must(object.Parse(c.Definition, "stray", []byte(`{"point":[1e9,1]}`)))}
	req := &protocol.DeliverRequest{Group: only.ID, Range: entry.Ranges[0].ID, Changes: stray.Append(nil)}
	_, _, err = cluster.AskShard(ctx, client, cluster.ShardOf(entry.ID, only), protocol.Deliver, req)
	testkit.OK(t, err)
	loader := c.Load(ctx)
	loader.Add(testkit.Must(object.Parse(c.Definition, "lost", []byte(`{"point":[1,1]}`))))
	testkit.Must(loader.Close())

	problems := strings.Join(testkit.Must(c.Check(ctx)).Problems, "\n")
	if !strings.Contains(problems, `["lost" "stray"]`) || !strings.Contains(problems, "outside its published bound") {
		t.Fatal(problems)
	}
}
