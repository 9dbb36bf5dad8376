package httpapi

import (
	"net/http"
	"strconv"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/rtrees"
)

// conditions checks the id in the path, and returns the conditions in the headers.
func (c *call) conditions() (directory.Condition, error) {
	if err := object.CheckID(c.id); err != nil {
		return directory.Condition{}, err
	}
	return conditionOf(c.Header)
}

func getObject(c *call) error {
	cond, err := c.conditions()
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		it, err := collection.Get(c.ctx, c.id)
		if err != nil {
			return err
		}
		version := object.Version(it.Data)
		c.w.Header().Set("ETag", etag(version))
		switch {
		case !(directory.Condition{In: cond.In}).Holds(version):
			return router.Unmet(c.id)
		case !cond.Holds(version):
			c.w.WriteHeader(http.StatusNotModified)
		default:
			text, err := c.objectText(it, object.AppendFields)
			if err != nil {
				return err
			}
			c.answerVersion(text, version)
		}
		return nil
	})
}

// objectText returns an open JSON object with an item's fields.
func (c *call) objectText(it rtrees.Item, appendFields func([]byte, rtrees.Item) []byte) ([]byte, error) {
	const spare = 256 // for the place, and what the caller adds
	return compute(c, func() ([]byte, error) {
		text := make([]byte, 0, len(it.ID)+len(it.Data)+spare)
		return appendFields(append(text, '{'), it), nil
	})
}

func putObject(c *call) error {
	cond, err := c.conditions()
	if err != nil {
		return err
	}
	body, err := c.body()
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		it, err := compute(c, func() (rtrees.Item, error) { return object.Parse(collection.Definition, c.id, body) })
		if err != nil {
			return err
		}
		version, err := collection.Put(c.ctx, it, cond)
		if err == nil {
			c.w.Header().Set("ETag", etag(version))
			c.answerWrite(version)
		}
		return err
	})
}

func deleteObject(c *call) error {
	cond, err := c.conditions()
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		version, err := collection.Delete(c.ctx, c.id, cond)
		if err == nil {
			c.answerWrite(version)
		}
		return err
	})
}

func (c *call) answerWrite(version uint64) {
	c.answerVersion(strictjson.AppendString([]byte(`{"id":`), c.id), version)
}

// answerVersion ends an open JSON object with a version, and sends it.
func (c *call) answerVersion(open []byte, version uint64) {
	writeJSON(c.w, http.StatusOK, append(strconv.AppendUint(append(open, `,"version":`...), version, 10), '}'))
}
