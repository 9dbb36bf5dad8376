package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
)

// A load is one way to be greedy. run says in a few words what came of it, and returns an error for a miss.
type load struct {
	name, collection string
	run              func(*bench, context.Context) (string, error)
}

// loads has those that write last, since the work that follows a large write would be counted to the next load.
var loads = []load{
	{"batch", points, atOnce(1, batchOf(25))},
	{"batches", points, atOnce(4, batchOf(25))},
	{"streams", points, (*bench).unreadStreams},
	{"nearest", points, atOnce(64, post(points+"/nearest", fmt.Sprintf(`{"point":[2.35,48.85],"k":%d}`, maxResults)))},
	{"pages", wide, atOnce(24, widePage)},
	{"page-cost", wide, (*bench).pageCost},
	{"refused-batch", points, (*bench).refusedBatch},
	{"refused-skyline", front, (*bench).refusedSkyline},
	{"refused-answer", wide, (*bench).refusedAnswer},
	{"refused-body", huge, (*bench).refusedBody},
	{"puts", huge, (*bench).hugePuts},
}

var (
	fullSearch = fmt.Sprintf(`{"limit":%d}`, maxResults)
	widePage   = post(wide+"/search", `{"limit":1000}`)
)

func batchOf(searches int) request {
	queries := slices.Repeat([]string{`{"search":` + fullSearch + `}`}, searches)
	return post(points+"/batch", `{"queries":[`+strings.Join(queries, ",")+`]}`)
}

func atOnce(n int, r request) func(*bench, context.Context) (string, error) {
	return func(b *bench, ctx context.Context) (string, error) {
		return together(n, func(int) (answer, error) { return b.send(ctx, r) })
	}
}

// together makes n requests at once. Each must be answered or refused with 429, and at least one answered.
func together(n int, send func(i int) (answer, error)) (string, error) {
	answers := make([]answer, n)
	errs := make([]error, n)
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { answers[i], errs[i] = send(i) })
	}
	running.Wait()
	var answered, refused int
	var failure error
	for i, a := range answers {
		switch {
		case errs[i] != nil:
			failure = errs[i]
		case a.status == http.StatusOK:
			answered++
		case a.status == http.StatusTooManyRequests:
			refused++
		default:
			failure = fmt.Errorf("got %v, want 200 or 429", a)
		}
	}
	if answered == 0 && failure == nil {
		failure = errors.New("every request was refused")
	}
	return fmt.Sprintf("of %d, %d answered and %d got 429", n, answered, refused), failure
}

// unreadStreams opens streams of the whole collection, and reads none until all have begun and some time has passed.
func (b *bench) unreadStreams(ctx context.Context) (string, error) {
	const streams = 368
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var begun sync.WaitGroup
	begun.Add(streams)
	return together(streams, func(int) (answer, error) {
		response, err := b.open(ctx, post(points+"/search", `{}`).streamed())
		begun.Done()
		if err != nil {
			return answer{}, err
		}
		defer response.Body.Close()
		begun.Wait()
		select {
		case <-ctx.Done():
		case <-time.After(b.unread):
		}
		head, err := io.ReadAll(io.LimitReader(response.Body, 400))
		return answer{status: response.StatusCode, head: string(head)}, err
	})
}

func (b *bench) hugePuts(ctx context.Context) (string, error) {
	text := strings.Repeat("x", 66_000_000)
	return together(12, func(i int) (answer, error) {
		before, after := fmt.Sprintf(`{"point":[%d,%d],"properties":{"text":"`, i, i), `"}}`
		r := newRequest("PUT", fmt.Sprint(huge, "/objects/", i), "")
		r.length = int64(len(before) + len(text) + len(after))
		r.body = func() io.Reader {
			return io.MultiReader(strings.NewReader(before), strings.NewReader(text), strings.NewReader(after))
		}
		return b.send(ctx, r)
	})
}
