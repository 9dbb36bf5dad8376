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

func drainNode(c *call) error {
	return c.within(defaultTimeout, func() error {
		if err := c.api.router.Drain(c.ctx, c.id); err != nil {
			return err
		}
		return answer(c, http.StatusAccepted, map[string]string{"id": c.id, "state": "draining"})
	})
}

func listNodes(c *call) error {
	nodes, err := c.api.router.Nodes(c.ctx)
	if err != nil {
		return err
	}
	infos := make([]nodeInfo, len(nodes))
	for i, n := range nodes {
		infos[i] = nodeInfo{ID: catalog.NameOf(n.Member), State: "dead", Zone: n.Zone, Replicas: n.Replicas, Leaders: n.Leaders}
		if n.State == catalog.Draining {
			infos[i].State = "draining"
		} else if n.Alive {
			infos[i].State = "alive"
		}
	}
	return answer(c, http.StatusOK, map[string][]nodeInfo{"nodes": infos})
}
