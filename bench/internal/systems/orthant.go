package systems

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"time"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

// Orthant is a cluster, reached through one router.
type Orthant struct {
	// ShardObjects is the setting of the collection that Load makes; 0 leaves the default.
	ShardObjects int
	// Hurried has AwaitQuiet wait only for the work under way, and not for that which is yet to come.
	Hurried bool

	address string
	// The rest is unset for a cluster that was started elsewhere.
	programs  Programs
	dir       string
	processes []*process.Process // nodes first
	firstNode []string           // its arguments
	nodeURLs  []string
	// written is when the load, or a split after it, was last seen to write.
	written time.Time
}

// ConnectOrthant uses the router at HOST:PORT. Load replaces its collection "bench", which is left there.
func ConnectOrthant(address string) *Orthant { return &Orthant{address: address} }

func (o *Orthant) Supports(workload.Op) bool { return true }

func (o *Orthant) Slack() workload.Slack { return workload.Slack{} }

func (o *Orthant) Dial(ctx context.Context) (Conn, error) {
	s, err := dial(ctx, o.address)
	return &orthantConn{socket: s, host: o.address}, err
}

// Load sends one CSV stream. A shard may put off indexing until it is read, so the time includes a count.
func (o *Orthant) Load(ctx context.Context, points []workload.Point) (time.Duration, error) {
	if o.call(ctx, "GET", collectionPath, nil, nil) == nil {
		if err := o.call(ctx, "DELETE", collectionPath, nil, nil); err != nil {
			return 0, err
		}
	}
	definition := []byte(`{"measures":["population"]}`)
	if o.ShardObjects > 0 {
		definition = fmt.Appendf(nil, `{"measures":["population"],"shard_objects":%d}`, o.ShardObjects)
	}
	if err := o.call(ctx, "PUT", collectionPath, definition, nil); err != nil {
		return 0, err
	}
	rows := appendCSV(nil, points)
	start := time.Now()
	if err := o.call(ctx, "POST", collectionPath+"/objects", rows, nil); err != nil {
		return 0, err
	}
	if err := o.CountAll(ctx, len(points)); err != nil {
		return 0, err
	}
	took := time.Since(start)
	o.written = time.Now()
	return took, o.AwaitQuiet(ctx)
}

// wholeAggregate allows for shards that have yet to pack or to load their trees.
const wholeAggregate = collectionPath + "/aggregate?timeout=60s"

// CountAll reads every shard, with strong consistency, and fails unless they hold that many objects.
func (o *Orthant) CountAll(ctx context.Context, want int) error {
	var answer struct{ Count int }
	err := o.call(ctx, "POST", wholeAggregate, []byte(`{"region":{"box":{"min":[-180,-90],"max":[180,90]}}}`), &answer)
	if err == nil && answer.Count != want {
		return fmt.Errorf("the collection holds %d objects, not %d", answer.Count, want)
	}
	return err
}

// ReadAll brings every object into the cache, by a filter that no summary can decide.
func (o *Orthant) ReadAll(ctx context.Context) error {
	return o.call(ctx, "POST", wholeAggregate, []byte(`{"filter":{"absent":1}}`), nil)
}

// Shards returns how many the collection has.
func (o *Orthant) Shards(ctx context.Context) (int, error) {
	var answer struct{ Shards []struct{} }
	err := o.call(ctx, "GET", collectionPath+"/shards", nil, &answer)
	return len(answer.Shards), err
}

// CPU returns the processor time that the cluster has used, if it was started here.
func (o *Orthant) CPU() (total time.Duration) {
	for _, p := range o.processes {
		total += p.CPU()
	}
	return total
}

// Footprint counts the data directories with their logs, and all memory but mapped files.
func (o *Orthant) Footprint(context.Context) (disk, memory int64, err error) {
	for _, p := range o.processes {
		memory += p.Memory().Anonymous
	}
	return process.DiskBytes(o.dir), memory, nil
}

// A Usage is the bytes that one process holds, of anonymous memory and in its data directory.
type Usage struct {
	Name         string
	IsNode       bool
	Memory, Disk int64
}

// Usage describes each process of a cluster from StartCluster.
func (o *Orthant) Usage() []Usage {
	var all []Usage
	for i, p := range o.processes {
		u := Usage{Name: "router", IsNode: i < len(o.processes)-1, Memory: p.Memory().Anonymous}
		if u.IsNode {
			u.Name = nodeName(i + 1)
			u.Disk = process.DiskBytes(filepath.Join(o.dir, u.Name))
		}
		all = append(all, u)
	}
	return all
}

// call makes a request whose own cost does not matter.
func (o *Orthant) call(ctx context.Context, method, path string, body []byte, answer any) error {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+o.address+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	if path == collectionPath+"/objects" {
		request.Header.Set("Content-Type", "text/csv")
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	switch {
	case err != nil:
		return err
	case response.StatusCode >= http.StatusMultipleChoices:
		return fmt.Errorf("%s %s: %s: %s", method, path, response.Status, reply)
	case answer == nil:
		return nil
	}
	return json.Unmarshal(reply, answer)
}
