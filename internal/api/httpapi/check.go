package httpapi

import (
	"net/http"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/router"
)

type checkedCollection struct {
	Name     string `json:"name"`
	Objects  int64  `json:"objects"`
	Shards   int    `json:"shards"`
	Ranges   int    `json:"ranges"`
	Replicas int    `json:"replicas"`
}

type checkAnswer struct {
	OK          bool                `json:"ok"`
	Collections []checkedCollection `json:"collections"`
	Problems    []string            `json:"problems"`
}

func runCheck(c *call) error {
	return c.within(0, func() error {
		collections, err := toCheck(c)
		if err != nil {
			return err
		}
		found := checkAnswer{Collections: []checkedCollection{}, Problems: []string{}}
		for _, collection := range collections {
			r, err := collection.Check(c.ctx)
			if err != nil {
				return err
			}
			found.Collections = append(found.Collections, checkedCollection{collection.Name, r.Objects, r.Shards, r.Ranges, r.Replicas})
			for _, problem := range r.Problems {
				found.Problems = append(found.Problems, collection.Name+": "+problem)
			}
		}
		found.OK = len(found.Problems) == 0
		return answer(c, http.StatusOK, found)
	})
}

// toCheck returns the collections that the body names, or else all.
func toCheck(c *call) (collections []*router.Collection, err error) {
	body, err := c.body()
	if err != nil {
		return nil, err
	}
	doc, err := strictjson.ParseBody(body)
	if err != nil {
		return nil, err
	}
	var names strictjson.Value
	if err := doc.Fields("the check", strictjson.Field{Name: "collections", To: &names}); err != nil {
		return nil, err
	}
	if names.Given() {
		if err := names.Want("collections", strictjson.Array); err != nil {
			return nil, err
		}
	}
	if !names.Given() || names.Len() == 0 {
		return c.api.router.Collections(c.ctx, false)
	}
	for _, value := range names.Elements() {
		name, err := value.Text("collections")
		if err != nil {
			return nil, err
		}
		collection, err := c.api.router.Current(c.ctx, name)
		if err != nil {
			return nil, err
		}
		collections = append(collections, collection)
	}
	return collections, nil
}
