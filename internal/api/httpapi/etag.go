package httpapi

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/directory"
)

const maxETags = 64

func etag(version uint64) string { return `"` + strconv.FormatUint(version, 10) + `"` }

func conditionOf(h http.Header) (cond directory.Condition, err error) {
	cond.Present, cond.In, err = readETags(h, "If-Match")
	if err != nil {
		return cond, err
	}
	cond.Absent, cond.NotIn, err = readETags(h, "If-None-Match")
	return cond, err
}

// readETags reads a header that is * or a list of tags. A version without its quotes is taken too,
// as is one that a proxy has marked weak. A tag that is no version becomes 0, which no object has.
func readETags(h http.Header, name string) (star bool, versions []uint64, err error) {
	if len(h[name]) == 0 {
		return false, nil, nil
	}
	list := strings.TrimSpace(strings.Join(h[name], ","))
	if list == "*" {
		return true, nil, nil
	}
	for tag := range strings.SplitSeq(list, ",") {
		tag = strings.TrimPrefix(strings.TrimSpace(tag), "W/")
		quoted := len(tag) >= 2 && tag[0] == '"' && tag[len(tag)-1] == '"'
		version, err := strconv.ParseUint(strings.Trim(tag, `"`), 10, 64)
		if err != nil && !quoted || len(versions) == maxETags {
			return false, nil, fault.Invalid(`%s: write * or up to %d ETags such as "42"`, name, maxETags)
		}
		versions = append(versions, version)
	}
	return false, versions, nil
}
