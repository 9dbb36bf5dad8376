package remote

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/orthant-db/orthant/internal/formats"
)

// Path returns the route of a collection.
func Path(collection string) string { return "/v1/collections/" + url.PathEscape(collection) }

// A Definition is a collection as a user describes it: the router fills in what is left out.
type Definition struct {
	Space        string   `json:"space,omitempty"`
	Dimensions   []string `json:"dimensions,omitempty"`
	Measures     []string `json:"measures,omitempty"`
	Index        string   `json:"index,omitempty"`
	ShardObjects int      `json:"shard_objects,omitempty"`
}

// A Collection is a definition with the number of objects.
type Collection struct {
	Definition
	Objects int64 `json:"objects"`
}

// Collection describes a collection.
func (c *Client) Collection(ctx context.Context, name string) (Collection, error) {
	var out Collection
	body, err := c.Call(ctx, http.MethodGet, Path(name), nil)
	if err != nil {
		return out, err
	}
	if err := json.Unmarshal(body, &out); err != nil {
		return out, fmt.Errorf("cannot read the router's description of %s: %w", name, err)
	}
	return out, nil
}

// Create makes a collection, unless the same one exists.
func (c *Client) Create(ctx context.Context, name string, def Definition) error {
	body, err := json.Marshal(def)
	if err == nil {
		_, err = c.Call(ctx, http.MethodPut, Path(name), body)
	}
	return err
}

// An Upload is a stream of objects.
type Upload struct {
	Body    io.Reader
	Format  formats.Format
	Gzipped bool
}

// A Report tells what became of an upload's rows. Errors lists only the first of those rejected.
type Report struct {
	Written  int64              `json:"written"`
	Rejected int64              `json:"rejected"`
	Errors   []formats.RowError `json:"errors"`
}

// Write streams objects into a collection. Rejected rows are no error. If the upload breaks off, the
// report has what the router told of the rows before.
func (c *Client) Write(ctx context.Context, collection string, up Upload) (Report, error) {
	var report Report
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL(Path(collection)+"/objects"), io.NopCloser(up.Body))
	if err != nil {
		return report, err
	}
	req.Header.Set("Content-Type", up.Format.ContentType())
	if up.Gzipped {
		req.Header.Set("Content-Encoding", "gzip")
	}
	status, body, err := send(req)
	if err != nil {
		return report, err
	}
	err = json.Unmarshal(body, &report)
	if status != http.StatusOK && (status != http.StatusUnprocessableEntity || report.Rejected == 0) {
		return report, problem(status, body)
	} else if err != nil {
		return report, fmt.Errorf("cannot read the router's report: %w", err)
	}
	return report, nil
}
