package httpapi

import (
	"fmt"
	"math"
	"net/http"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/catalog"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/router"
)

type collectionInfo struct {
	Name string `json:"name"`
	schema.Definition
	Objects int64 `json:"objects"`
}

func (c *call) describe(collection *router.Collection) (collectionInfo, error) {
	count, err := collection.Count(c.ctx)
	return collectionInfo{collection.Name, collection.Definition, count}, err
}

func putCollection(c *call) error {
	if err := schema.CheckName(c.name); err != nil {
		return err
	}
	body, err := c.body()
	if err != nil {
		return err
	}
	def, err := schema.Parse(body)
	if err != nil {
		return err
	}
	return c.within(defaultTimeout, func() error {
		collection, created, err := c.api.router.Create(c.ctx, c.name, def)
		if err != nil {
			return err
		}
		if created {
			return answer(c, http.StatusCreated, collectionInfo{Name: c.name, Definition: collection.Definition})
		}
		return c.answerCollection(collection)
	})
}

func patchCollection(c *call) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	document, err := strictjson.Parse(body)
	if err != nil {
		return err
	}
	var field strictjson.Value
	if err := document.Fields("a change of a collection", strictjson.Field{Name: "replicas", To: &field}); err != nil {
		return err
	}
	if err := field.Want("replicas", strictjson.Number); err != nil {
		return err
	}
	replicas, err := field.Int("replicas", 0, 1, schema.MaxReplicas)
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		if err := collection.RaiseReplicas(c.ctx, replicas); err != nil {
			return err
		}
		return c.answerCollection(collection)
	})
}

func getCollection(c *call) error { return c.with(c.answerCollection) }

func (c *call) answerCollection(collection *router.Collection) error {
	info, err := c.describe(collection)
	if err != nil {
		return err
	}
	return answer(c, http.StatusOK, info)
}

func dropCollection(c *call) error {
	return c.within(defaultTimeout, func() error {
		if err := c.api.router.Drop(c.ctx, c.name); err != nil {
			return err
		}
		return answer(c, http.StatusOK, map[string]string{"name": c.name})
	})
}

func listCollections(c *call) error {
	return c.within(defaultTimeout, func() error {
		collections, err := c.api.router.Collections(c.ctx, false)
		if err != nil {
			return err
		}
		infos := []collectionInfo{}
		for _, collection := range collections {
			info, err := c.describe(collection)
			if err == nil {
				infos = append(infos, info)
			} else if fault.CodeOf(err) != fault.NoCollection {
				return fmt.Errorf("counting collection %q: %w", collection.Name, err)
			}
		}
		return answer(c, http.StatusOK, map[string][]collectionInfo{"collections": infos})
	})
}

type shardInfo struct {
	ID       string   `json:"id"`
	Region   *openBox `json:"region"`
	MBR      *openBox `json:"mbr"`
	Objects  int64    `json:"objects"`
	Leader   string   `json:"leader"`
	Replicas []string `json:"replicas"`
}

func shardID(id uint64) string { return fmt.Sprintf("%016x", id) }

// An openBox has null for an infinite side.
type openBox struct {
	Min []*float64 `json:"min"`
	Max []*float64 `json:"max"`
}

func openBoxOf(lower, upper []float64) *openBox {
	if len(lower) == 0 {
		return nil
	}
	corner := func(coords []float64) []*float64 {
		out := make([]*float64, len(coords))
		for i := range coords {
			if !math.IsInf(coords[i], 0) {
				out[i] = &coords[i]
			}
		}
		return out
	}
	return &openBox{corner(lower), corner(upper)}
}

func listShards(c *call) error {
	return c.with(func(collection *router.Collection) error {
		shards, err := collection.Shards(c.ctx)
		if err != nil {
			return err
		}
		infos := make([]shardInfo, len(shards))
		for i, s := range shards {
			infos[i] = shardInfo{
				ID: shardID(s.ID), Region: openBoxOf(s.Region.Min, s.Region.Max), MBR: openBoxOf(s.MBR.Min, s.MBR.Max),
				Objects: s.Objects, Leader: catalog.NameOf(s.Leader),
			}
			for _, member := range s.Replicas {
				infos[i].Replicas = append(infos[i].Replicas, catalog.NameOf(member))
			}
		}
		return answer(c, http.StatusOK, map[string][]shardInfo{"shards": infos})
	})
}
