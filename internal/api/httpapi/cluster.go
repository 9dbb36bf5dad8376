package httpapi

import (
	"net/http"

	"github.com/orthant-db/orthant/internal/catalog"
)

type nodeInfo struct {
	ID       string `json:"id"`
	State    string `json:"state"`
	Zone     string `json:"zone"`
	Replicas int    `json:"replicas"`
	Leaders  int    `json:"leaders"`
}

type clusterInfo struct {
	Nodes      []nodeInfo `json:"nodes"`
	Format     int        `json:"format"`
	HeldBackBy []string   `json:"held_back_by,omitempty"`
	Refused    []string   `json:"refused,omitempty"`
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
		infos[i] = nodeInfo{ID: catalog.NameOf(n.Member), State: "dead", Zone: n.Zone, Replicas: n.Replicas, Leaders: n.Leaders}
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
	})
}

func namesOf(members []string) []string {
	var names []string
	for _, member := range members {
		names = append(names, catalog.NameOf(member))
	}
	return names
}
