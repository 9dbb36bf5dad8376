package systems

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/orthant-db/orthant/bench/internal/workload"
)

const collectionPath = "/v1/collections/bench"

// An orthantConn speaks as much HTTP/1.1 as Orthant's answers need.
type orthantConn struct {
	*socket
	host string
	body []byte // of the request, and then of the reply
}

func (c *orthantConn) Do(r workload.Request, answer *workload.Answer) error {
	method, route, kind := "POST ", "/"+string(r.Op), "application/json"
	body := c.body[:0]
	switch r.Op {
	case workload.Nearest:
		body = fill(body, `{"point":[?,?],"k":?,"return":"ids"}`, r.At.Lon, r.At.Lat, workload.K)
	case workload.Box:
		low, high := r.At.Box(workload.BoxSide)
		route = "/search"
		body = fill(body, `{"region":{"box":{"min":[?,?],"max":[?,?]}},"limit":100000,"return":"ids"}`, low.Lon, low.Lat, high.Lon, high.Lat)
	case workload.Count:
		low, high := r.At.Box(workload.CountSide)
		route = "/aggregate"
		body = fill(body, `{"region":{"box":{"min":[?,?],"max":[?,?]}}}`, low.Lon, low.Lat, high.Lon, high.Lat)
	case workload.Top:
		body = fill(body, `{"k":?,"score":[{"distance_to":[?,?],"weight":2,"curve":[[0,1],[?,0]]},{"on":"population","curve":[[0,0],[?,1]]}],"return":"ids"}`,
			workload.K, r.At.Lon, r.At.Lat, workload.TopReach, workload.TopPopulation)
	case workload.Skyline:
		body = fill(body, `{"criteria":[{"distance_to":[?,?]},{"on":"population","prefer":"max"}],"return":"ids"}`, r.At.Lon, r.At.Lat)
	case workload.Move:
		p := r.Moved[0]
		method, route = "PUT ", "/objects/"+strconv.Itoa(p.ID)
		body = appendObject(body, p)
	case workload.Batch:
		route, kind = "/objects", "text/csv"
		body = appendCSV(body, r.Moved)
	}
	c.body = body
	if err := c.exchange(method, route, kind); err != nil || answer == nil {
		return err
	}
	var reply struct {
		Count   int
		Results []struct {
			ID int `json:"id,string"`
		}
	}
	err := json.Unmarshal(c.body, &reply)
	*answer = workload.Answer{Count: reply.Count}
	for _, result := range reply.Results {
		answer.IDs = append(answer.IDs, result.ID)
	}
	return err
}

func appendObject(dst []byte, p workload.Point) []byte {
	return fill(dst, `{"point":[?,?],"properties":{"population":?}}`, p.Lon, p.Lat, float64(p.Population))
}

func appendCSV(dst []byte, points []workload.Point) []byte {
	dst = append(dst, "id,lon,lat,population\n"...)
	for _, p := range points {
		dst = fill(appendInt(dst, p.ID), ",?,?,", p.Lon, p.Lat)
		dst = append(appendInt(dst, p.Population), '\n')
	}
	return dst
}

// exchange sends body to a route of the collection, and replaces it with the reply's.
func (c *orthantConn) exchange(method, route, kind string) error {
	for _, part := range [...]string{method, collectionPath, route, " HTTP/1.1\r\nHost: ", c.host, "\r\nContent-Type: ", kind, "\r\nContent-Length: "} {
		c.out = append(c.out, part...)
	}
	c.out = append(append(appendInt(c.out, len(c.body)), "\r\n\r\n"...), c.body...)
	if err := c.flush(); err != nil {
		return err
	}
	line, err := c.in.ReadSlice('\n')
	ok := bytes.HasPrefix(line, []byte("HTTP/1.1 200"))
	length := -1
	for err == nil && len(line) > len("\r\n") {
		if digits, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
			if length, err = strconv.Atoi(string(bytes.TrimSpace(digits))); err != nil {
				return err
			}
		}
		line, err = c.in.ReadSlice('\n')
	}
	if err != nil {
		return err
	}
	if length < 0 {
		return fmt.Errorf("%s%s: the reply has no Content-Length", method, route)
	}
	c.body = slices.Grow(c.body[:0], length)[:length]
	if _, err := io.ReadFull(c.in, c.body); err != nil {
		return err
	}
	if !ok {
		return fmt.Errorf("%s%s: %s", method, route, c.body)
	}
	return nil
}
