package httpapi

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/internal/base/strictjson"
	"github.com/orthant-db/orthant/internal/directory"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/router"
)

var (
	beforeID  = regexp.MustCompile(`^/(v1/collections/[^/]+/objects|ogc/collections/[^/]+/items)/`)
	idEscaper = strings.NewReplacer("/", "%2F", ".", "%2E")
)

// literalIDs keeps a ServeMux from cleaning an id as it does a path. It would redirect a request for
// the object "a//b" to another object, and one to delete ".." to the collection itself.
func literalIDs(mux http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "//") || strings.Contains(r.URL.Path, "/.") {
			path := r.URL.EscapedPath()
			if before := beforeID.FindString(path); before != "" {
				r = r.Clone(r.Context())
				r.URL.RawPath = before + idEscaper.Replace(path[len(before):])
			}
		}
		mux.ServeHTTP(w, r)
	})
}

// target returns the id in the path and the conditions in the headers.
func (c *call) target() (string, directory.Condition, error) {
	id := c.PathValue("id")
	if err := object.CheckID(id); err != nil {
		return "", directory.Condition{}, err
	}
	cond, err := conditionOf(c.Header)
	return id, cond, err
}

func getObject(c *call) error {
	id, cond, err := c.target()
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		it, err := collection.Get(c.ctx, id)
		if err != nil {
			return err
		}
		version := object.Version(it.Data)
		c.w.Header().Set("ETag", etag(version))
		switch {
		case !(directory.Condition{In: cond.In}).Holds(version):
			return router.Unmet(id)
		case !cond.Holds(version):
			c.w.WriteHeader(http.StatusNotModified)
		default:
			c.answerVersion(object.AppendFields([]byte{'{'}, it), version)
		}
		return nil
	})
}

func putObject(c *call) error {
	id, cond, err := c.target()
	if err != nil {
		return err
	}
	body, err := c.body()
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		it, err := object.Parse(collection.Definition, id, body)
		if err != nil {
			return err
		}
		version, err := collection.Put(c.ctx, it, cond)
		if err == nil {
			c.w.Header().Set("ETag", etag(version))
			c.answerWrite(id, version)
		}
		return err
	})
}

func deleteObject(c *call) error {
	id, cond, err := c.target()
	if err != nil {
		return err
	}
	return c.with(func(collection *router.Collection) error {
		version, err := collection.Delete(c.ctx, id, cond)
		if err == nil {
			c.answerWrite(id, version)
		}
		return err
	})
}

func (c *call) answerWrite(id string, version uint64) {
	c.answerVersion(strictjson.AppendString([]byte(`{"id":`), id), version)
}

// answerVersion ends an open JSON object with a version, and sends it.
func (c *call) answerVersion(open []byte, version uint64) {
	writeJSON(c.w, http.StatusOK, append(strconv.AppendUint(append(open, `,"version":`...), version, 10), '}'))
}
