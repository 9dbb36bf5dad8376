package httpapi

import (
	"net/http"

	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/cluster/health"
)

type nodeInfo struct {
	ID       string `json:"id"`
	State    string `json:"state"`
	Zone     string `json:"zone"`
	Replicas int    `json:"replicas"`
	Leaders  int    `json:"leaders"`

	NotReady        string `json:"not_ready,omitempty"`
	DiskStalled     bool   `json:"disk_stalled,omitempty"`
	DiskFull        bool   `json:"disk_full,omitempty"`
	DamagedReplicas int    `json:"damaged_replicas,omitempty"`
	HaltedReplicas  int    `json:"halted_replicas,omitempty"`
}

type clusterInfo struct {
	Nodes      []nodeInfo  `json:"nodes"`
	Format     int         `json:"format"`
	HeldBackBy []string    `json:"held_back_by,omitempty"`
	Refused    []string    `json:"refused,omitempty"`
	NoMajority *outageInfo `json:"no_majority,omitempty"`
	Unknown    []string    `json:"unknown,omitempty"`
}

type outageInfo struct {
	Catalog     bool                   `json:"catalog"`
	Collections []collectionOutageInfo `json:"collections"`
}

type collectionOutageInfo struct {
	Name   string   `json:"name"`
	Shards []string `json:"shards"`
	Ranges []string `json:"ranges"`
}

func drainNode(c *call) error {
	return c.within(defaultTimeout, func() error {
		if err := c.api.router.Drain(c.ctx, c.id); err != nil {
			return err
		}
		return answer(c, http.StatusAccepted, map[string]string{"id": c.id, "state": "draining"})
	})
}

func listNodes(c *call) error {
	status, err := c.api.router.Status(c.ctx)
	if err != nil {
		return err
	}
	infos := make([]nodeInfo, len(status.Nodes))
	for i, n := range status.Nodes {
		infos[i] = nodeInfo{
			ID: catalog.NameOf(n.Member), State: "dead", Zone: n.Zone, Replicas: n.Replicas, Leaders: n.Leaders,
			NotReady: n.NotReady, DiskStalled: n.DiskStalled, DiskFull: n.DiskFull, DamagedReplicas: n.Damaged, HaltedReplicas: n.Halted,
		}
		if n.State == catalog.Draining {
			infos[i].State = "draining"
		} else if n.Alive {
			infos[i].State = "alive"
		}
	}
	return answer(c, http.StatusOK, clusterInfo{
		Nodes:      infos,
		Format:     status.Format,
		HeldBackBy: namesOf(status.HeldBackBy),
		Refused:    namesOf(status.Refused),
		NoMajority: outageInfoOf(status.NoMajority),
		Unknown:    status.Unknown,
	})
}

// outageInfoOf returns nil if every group has a majority.
func outageInfoOf(outage health.Outage) *outageInfo {
	if !outage.Catalog && len(outage.Collections) == 0 {
		return nil
	}
	info := &outageInfo{Catalog: outage.Catalog, Collections: []collectionOutageInfo{}}
	for _, c := range outage.Collections {
		info.Collections = append(info.Collections, collectionOutageInfo{Name: c.Name, Shards: groupIDs(c.Shards), Ranges: groupIDs(c.Ranges)})
	}
	return info
}

func groupIDs(groups []uint64) []string {
	ids := make([]string, len(groups))
	for i, group := range groups {
		ids[i] = shardID(group)
	}
	return ids
}

func namesOf(members []string) []string {
	var names []string
	for _, member := range members {
		names = append(names, catalog.NameOf(member))
	}
	return names
}
