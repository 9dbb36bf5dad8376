package httpapi

import (
	"context"
	"net/http"
	"strconv"

	"github.com/orthant-db/orthant/internal/api/ogc"
	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wait"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/query"
	"github.com/orthant-db/orthant/internal/router"
	"github.com/orthant-db/orthant/rtrees"
)

// ogcOperation returns a read-only operation whose answers hold links.
func ogcOperation(handle func(*call, ogc.Site) error) operation {
	return func(c *call) error {
		var cancel context.CancelFunc
		c.ctx, cancel = context.WithTimeout(c.ctx, defaultTimeout)
		defer cancel()
		c.w.Header().Add("Vary", ogc.SiteHeaders)
		return handle(c, ogc.SiteOf(c.Request))
	}
}

// ogcDocument is ogcOperation for a route that has no parameters of its own.
func ogcDocument(handle func(*call, ogc.Site) error) operation {
	return ogcOperation(func(c *call, site ogc.Site) error {
		if _, err := ogc.ReadParameters(c.URL.RawQuery); err != nil {
			return err
		}
		return handle(c, site)
	})
}

// withLayer runs fn on the geo collection that the path names.
func (c *call) withLayer(fn func(*router.Collection) error) error {
	return c.api.router.With(c.ctx, c.name, func(collection *router.Collection) error {
		if !collection.Definition.Geo() {
			return fault.New(fault.NoCollection, "collection %q is cartesian, and /ogc serves only geo collections; query it under /v1", collection.Name)
		}
		return fn(collection)
	})
}

func getLanding(c *call, site ogc.Site) error { return answer(c, http.StatusOK, site.Landing()) }

func getConformance(c *call, _ ogc.Site) error { return answer(c, http.StatusOK, ogc.Classes()) }

func (c *call) describeLayer(site ogc.Site, collection *router.Collection) (ogc.Collection, error) {
	shards, err := collection.Shards(c.ctx)
	mbrs := make([]rtrees.Box, len(shards))
	for i, s := range shards {
		mbrs[i] = rtrees.Box{Min: s.MBR.Min, Max: s.MBR.Max}
	}
	return site.Collection(collection.Name, mbrs), err
}

func listLayers(c *call, site ogc.Site) error {
	collections, err := c.api.router.Collections(c.ctx, false)
	if err != nil {
		return err
	}
	var layers []ogc.Collection
	for _, collection := range collections {
		if !collection.Definition.Geo() {
			continue
		}
		if layer, err := c.describeLayer(site, collection); err == nil {
			layers = append(layers, layer)
		} else if fault.CodeOf(err) != fault.NoCollection {
			return err
		}
	}
	return answer(c, http.StatusOK, site.Collections(layers))
}

func getLayer(c *call, site ogc.Site) error {
	return c.withLayer(func(collection *router.Collection) error {
		layer, err := c.describeLayer(site, collection)
		if err != nil {
			return err
		}
		return answer(c, http.StatusOK, layer)
	})
}

func listFeatures(c *call, site ogc.Site) error {
	items, err := ogc.ReadItems(c.URL.RawQuery)
	if err != nil {
		return err
	}
	return c.withLayer(func(collection *router.Collection) error {
		search, err := query.Parse(collection.Definition, query.Search, items.Selection)
		if err != nil {
			return err
		}
		if search, err = search.Page(items.Limit, items.Cursor); err != nil {
			return err
		}
		count, err := query.Parse(collection.Definition, query.Aggregate, items.Selection)
		if err != nil {
			return err
		}
		plans := []*query.Plan{search, count}
		answers := make([]query.Answer, len(plans))
		err = wait.FanOut(c.ctx, len(plans), len(plans), func(ctx context.Context, i int) (err error) {
			answers[i], _, err = collection.Query(ctx, plans[i])
			return err
		})
		if err != nil {
			return err
		}
		page, matched := answers[0], answers[1]
		c.print(ogc.GeoJSON, func(ctx context.Context, p *printer) error {
			err := printFeatures(ctx, p, search.Query, page.Hits)
			out := strconv.AppendInt(append(p.text, `,"numberReturned":`...), int64(len(page.Hits)), 10)
			out = strconv.AppendInt(append(out, `,"numberMatched":`...), max(matched.Count, int64(len(page.Hits))), 10)
			out = ogc.AppendLinks(out, site.PageLinks(collection.Name, items.Parameters, page.Next))
			p.text = append(out, '}')
			return err
		})
		return nil
	})
}

func getFeature(c *call, site ogc.Site) error {
	if err := object.CheckID(c.id); err != nil {
		return err
	}
	return c.withLayer(func(collection *router.Collection) error {
		it, err := collection.Get(c.ctx, c.id)
		if err != nil {
			return err
		}
		out, err := c.objectText(it, object.AppendFeatureFields)
		if err != nil {
			return err
		}
		out = ogc.AppendLinks(out, site.FeatureLinks(collection.Name, c.id))
		write(c.w, http.StatusOK, ogc.GeoJSON, append(out, '}'))
		return nil
	})
}
