package client

import (
	"context"
	"io"
	"net/http"
)

// A Node is a member of the cluster.
type Node struct {
	ID string `json:"id"`
	// State is "alive", "dead" or "draining".
	State    string `json:"state"`
	Zone     string `json:"zone"`
	Replicas int    `json:"replicas"`
	Leaders  int    `json:"leaders"`

	// NotReady is why the node is not ready. It and the fields below are zero if all is well, and also if the
	// node is dead or too old to tell, which [Status.Unknown] then says.
	NotReady string `json:"not_ready,omitempty"`
	// DiskStalled says that its disk does not complete writes, and DiskFull that it is below its reserve.
	DiskStalled bool `json:"disk_stalled,omitempty"`
	DiskFull    bool `json:"disk_full,omitempty"`
	// DamagedReplicas wait to be rebuilt, and HaltedReplicas to be started again after an error.
	DamagedReplicas int `json:"damaged_replicas,omitempty"`
	HaltedReplicas  int `json:"halted_replicas,omitempty"`
}

// A Status lists the members of the cluster, and says how far an upgrade has come.
type Status struct {
	Nodes []Node `json:"nodes"`
	// Format says what the nodes may send to each other. It rises once every member runs a release that
	// reads a newer one. It is 0 if the router is too old to tell.
	Format int `json:"format,omitempty"`
	// HeldBackBy names the members that keep the format from rising: they are down, or run an older release.
	HeldBackBy []string `json:"held_back_by,omitempty"`
	// Refused names the running nodes that cannot join, because their release does not read the format.
	Refused []string `json:"refused,omitempty"`
	// NoMajority is nil if every group has a majority, or the router is too old to tell.
	NoMajority *Outage `json:"no_majority,omitempty"`
	// Unknown says in sentences what the router could not find out.
	Unknown []string `json:"unknown,omitempty"`
}

// An Outage lists the groups that lack a majority. Requests that need one of them fail.
type Outage struct {
	Catalog     bool               `json:"catalog"`
	Collections []CollectionOutage `json:"collections"`
}

// A CollectionOutage holds the ids of a collection's shards and directory ranges that lack a majority.
type CollectionOutage struct {
	Name   string   `json:"name"`
	Shards []string `json:"shards"`
	Ranges []string `json:"ranges"`
}

// Status describes the cluster. The router answers with what it knows, however many nodes are down. If it
// has never had a copy of the catalog, the error is [ErrUnavailable].
func (c *Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, request{method: http.MethodGet, path: "/v1/cluster"})
}

// Nodes lists the members of the cluster.
func (c *Client) Nodes(ctx context.Context) ([]Node, error) {
	status, err := c.Status(ctx)
	return status.Nodes, err
}

// Drain starts to move every replica off a node. When that is done, [Client.Nodes] no longer lists it.
func (c *Client) Drain(ctx context.Context, node string) error {
	_, err := call[struct{}](ctx, c, request{method: http.MethodPost, path: "/v1/cluster/nodes/" + segment(node) + "/drain", writes: true})
	return err
}

// Backup returns a stream of every collection, which `orthant restore` reads. It is whole only if it is read to [io.EOF].
func (c *Client) Backup(ctx context.Context, consistency Consistency) (io.ReadCloser, error) {
	r, err := post("/v1/backup", Scope{Consistency: consistency})
	if err != nil {
		return nil, err
	}
	resp, err := c.open(ctx, r)
	if err != nil {
		return nil, err
	}
	return resp.Body, nil
}

// A CheckReport is what a check read and found.
type CheckReport struct {
	OK          bool                `json:"ok"`
	Collections []CheckedCollection `json:"collections"`
	Problems    []string            `json:"problems"`
}

// A CheckedCollection counts what a check read of one collection.
type CheckedCollection struct {
	Name     string `json:"name"`
	Objects  int64  `json:"objects"`
	Shards   int    `json:"shards"`
	Ranges   int    `json:"ranges"`
	Replicas int    `json:"replicas"`
}

// Check verifies every replica of the collections, or of all if none is named. It may take minutes.
// Problems that it finds are no error: look at the report.
func (c *Client) Check(ctx context.Context, collections ...string) (CheckReport, error) {
	return ask[CheckReport](ctx, c, "/v1/check", struct {
		Collections []string `json:"collections,omitempty"`
	}{collections})
}
