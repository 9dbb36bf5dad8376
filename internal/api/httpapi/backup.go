package httpapi

import (
	"cmp"
	"fmt"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/model/backup"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/router"
)

func streamBackup(c *call) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	document, err := strictjson.ParseBody(body)
	if err != nil {
		return err
	}
	var field strictjson.Value
	if err := document.Fields("a backup", strictjson.Field{Name: "consistency", To: &field}); err != nil {
		return err
	}
	consistency, err := field.Choice("consistency", "strong", "stale")
	if err != nil {
		return err
	}
	return c.within(0, func() error {
		collections, err := c.api.router.Collections(c.ctx, consistency == "stale")
		if err != nil {
			return err
		}
		// Holding a buffer between collections keeps the backup's turn, ahead of requests that have not begun.
		if err := c.account.NewCharge().Use(c.ctx, pieceBytes); err != nil {
			return err
		}
		return streamLines(c, backup.NewEncoder().Append, func(emit func([]backup.Line) error) error {
			// The start and collection lines are held back until objects follow. So if the cluster cannot be
			// read, nothing has been sent yet, and the error can still be the answer.
			pending := []backup.Line{{Start: true}}
			begun := false
			for _, collection := range collections {
				pending = append(pending, backup.Line{Collection: &backup.Collection{Name: collection.Name, Definition: collection.Definition}})
				err := c.everyObject(collection, body, begun, func(hits []query.Hit) error {
					lines := pending
					for i := range hits {
						lines = append(lines, backup.Line{Object: &hits[i].Item})
					}
					pending = nil
					begun = true
					return emit(lines)
				})
				if err != nil {
					return fmt.Errorf("collection %q: %w", collection.Name, err)
				}
			}
			return emit(append(pending, backup.Line{End: true}))
		})
	})
}

// everyObject streams one collection. If the backup has begun, it outwaits overload at the start of the stream.
func (c *call) everyObject(collection *router.Collection, search []byte, begun bool, emit func([]query.Hit) error) error {
	plan, err := query.Parse(collection.Definition, query.Search, search)
	if err != nil {
		return err
	}
	if !begun {
		return collection.Stream(c.ctx, plan, emit)
	}
	var late error // of a stream that has emitted objects, which starting again would repeat
	err = router.Outwait(c.ctx, func() error {
		emitted := false
		err := collection.Stream(c.ctx, plan, func(hits []query.Hit) error {
			emitted = true
			return emit(hits)
		})
		if emitted {
			late = err
			return nil
		}
		return err
	})
	return cmp.Or(late, err)
}
