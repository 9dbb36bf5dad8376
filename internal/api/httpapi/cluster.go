package httpapi

import (
	"net/http"

	"github.com/orthant-db/orthant/internal/catalog"
)

var clusterRoutes = map[string]methods{
	"/v1/cluster":                  {"GET": listNodes},
	"/v1/cluster/nodes/{id}/drain": {"POST": drainNode},
	"/v1/check":                    {"POST": runCheck},
	"/v1/backup":                   {"POST": streamBackup},
}

type nodeInfo struct {
	ID       string `json:"id"`
	State    string `json:"state"`
	Zone     string `json:"zone"`
	Replicas int    `json:"replicas"`
	Leaders  int    `json:"leaders"`
}

func drainNode(c *call) error {
	return c.within(defaultTimeout, func() error {
		if err := c.api.router.Drain(c.ctx, c.PathValue("id")); err != nil {
			return err
		}
		return answer(c, http.StatusAccepted, map[string]string{"id": c.PathValue("id"), "state": "draining"})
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
