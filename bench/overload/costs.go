package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	// A refusal may do nearly all the work of the largest request that is allowed, and two measurements of the
	// same work differ. So it misses only past noiseFactor times that.
	noiseFactor = 1.2
	// pageFactor is how many times the processor time of a stream a page may take for each byte.
	pageFactor = 2
)

// cost returns the least processor time that the whole cluster spent during one of some tries of a request.
// That includes the bystander's requests meanwhile.
func (b *bench) cost(ctx context.Context, r request, status, tries int) (least time.Duration, a answer, err error) {
	for i := range tries {
		before := b.cluster.CPU()
		if a, err = b.expect(ctx, r, status); err != nil {
			return 0, a, err
		}
		if took := b.cluster.CPU() - before; i == 0 || took < least {
			least = took
		}
	}
	return least, a, nil
}

func (b *bench) pageCost(ctx context.Context) (string, error) {
	const tries = 3
	paged, page, err := b.cost(ctx, widePage, http.StatusOK, tries)
	if err != nil {
		return "", err
	}
	streamed, stream, err := b.cost(ctx, post(wide+"/search", `{}`).streamed(), http.StatusOK, tries)
	if err != nil {
		return "", err
	}
	asMany := streamed.Seconds() * float64(page.size) / float64(stream.size)
	if paged.Seconds() > pageFactor*asMany {
		err = fmt.Errorf("a page cost %.1f times the same bytes streamed, want at most %d", paged.Seconds()/asMany, pageFactor)
	}
	return fmt.Sprintf("a page costs %.2f s, and as much streamed %.2f s", paged.Seconds(), asMany), err
}

// compare measures a request that is past a limit, and one that is just within it.
func (b *bench) compare(ctx context.Context, tries int, tooLarge, largest request) (string, error) {
	refused, _, err := b.cost(ctx, tooLarge, http.StatusRequestEntityTooLarge, tries)
	if err != nil {
		return "", err
	}
	allowed, _, err := b.cost(ctx, largest, http.StatusOK, tries)
	if err != nil {
		return "", err
	}
	if refused.Seconds() > noiseFactor*allowed.Seconds() {
		err = fmt.Errorf("the refusal cost %v, want at most the %v of the largest request", refused, allowed)
	}
	return fmt.Sprintf("413 costs %.2f s, and the largest allowed %.2f s", refused.Seconds(), allowed.Seconds()), err
}

func (b *bench) refusedBatch(ctx context.Context) (string, error) {
	one, err := b.expect(ctx, post(points+"/search", fullSearch), http.StatusOK)
	if err != nil {
		return "", err
	}
	const statsVary = 100 // bytes
	return b.compare(ctx, 1, batchOf(1000), batchOf(int(maxBatchAnswer/(one.size+statsVary))))
}

func (b *bench) refusedSkyline(ctx context.Context) (string, error) {
	const criteria = `"criteria":[{"on":"x"},{"on":"y"}]`
	first := fmt.Sprintf(`"region":{"box":{"min":[0,%d],"max":[%d,0]}}`, -frontObjects, maxResults-1)
	return b.compare(ctx, 3, post(front+"/skyline", "{"+criteria+"}"), post(front+"/skyline", "{"+criteria+","+first+"}"))
}

func (b *bench) refusedAnswer(ctx context.Context) (string, error) {
	nearest := func(k int) request { return post(wide+"/nearest", fmt.Sprintf(`{"point":[0,0],"k":%d}`, k)) }
	const overhead = 100 // bytes of an object beside its text
	return b.compare(ctx, 3, nearest(maxResults), nearest(maxAnswer/(wideBytes+overhead)))
}

// refusedBody declares no length for the body that is too large, so the router has to read it to find out.
func (b *bench) refusedBody(ctx context.Context) (string, error) {
	body := "{" + padded(1, 1, maxBody-100) + "}"
	largest := newRequest("PUT", huge+"/objects/largest", body)
	tooLarge := largest
	tooLarge.body = func() io.Reader { return io.MultiReader(strings.NewReader(body), strings.NewReader(body)) }
	return b.compare(ctx, 1, tooLarge, largest)
}
