package shard

import (
	"errors"
	"slices"
	"sync"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/store"
	"github.com/orthant-db/orthant/rtrees"
)

const (
	pageTag  = 'p' // page id
	chunkTag = 'b' // number of a chunk of the backlog
	// isChunk marks a chunk's number in a list of page ids.
	isChunk = 1 << 63
)

// pages is a tree's store. It deletes a freed page once no view can reach it.
//
// Each checkpoint ends an era. The pages that it frees are reachable only from views taken in that
// era or an earlier one, so it is enough to count the open views of each era.
type pages struct {
	records *store.Space

	mu      sync.Mutex
	era     uint64
	readers map[uint64]int // open views, by era
	garbage []freed
}

type freed struct {
	era uint64
	ids []uint64
}

func (p *pages) Load(id rtrees.PageID) ([]byte, error) { return p.load(pageTag, uint64(id)) }

func (p *pages) load(tag byte, id uint64) ([]byte, error) {
	page, err := p.records.Get(store.Key(tag, id))
	if errors.Is(err, store.ErrNotFound) {
		return nil, fault.New(fault.Corrupt, "page %c%d is missing", tag, id)
	}
	return page, err
}

// addReader counts a view in the present era, which it returns.
func (p *pages) addReader() uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.readers[p.era]++
	return p.era
}

// addReaderIn counts one more view in an era that has one already.
func (p *pages) addReaderIn(era uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.readers[era]++
}

func (p *pages) removeReader(era uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.readers[era]--
	if p.readers[era] == 0 {
		delete(p.readers, era)
	}
}

func (p *pages) endEra() uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.era++
	return p.era - 1
}

// free notes an era's freed pages, and returns all that are yet to be deleted.
func (p *pages) free(era uint64, ids []rtrees.PageID, chunks []uint64) []uint64 {
	batch := freed{era: era}
	for _, n := range chunks {
		batch.ids = append(batch.ids, n|isChunk)
	}
	for _, id := range ids {
		batch.ids = append(batch.ids, uint64(id))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.garbage = append(p.garbage, batch)
	return idsOf(p.garbage)
}

func idsOf(batches []freed) []uint64 {
	var ids []uint64
	for _, b := range batches {
		ids = append(ids, b.ids...)
	}
	return ids
}

// collect deletes the unreachable pages. If that fails, the next checkpoint or start deletes them.
func (p *pages) collect() {
	p.mu.Lock()
	n := len(p.garbage)
	for era := range p.readers {
		if i := slices.IndexFunc(p.garbage[:n], func(b freed) bool { return b.era >= era }); i >= 0 {
			n = i
		}
	}
	ids := idsOf(p.garbage[:n])
	p.mu.Unlock()
	if p.delete(ids) == nil {
		p.mu.Lock()
		p.garbage = slices.Delete(p.garbage, 0, n)
		p.mu.Unlock()
	}
}

func (p *pages) delete(ids []uint64) error {
	var tree, chunks []uint64
	for _, id := range ids {
		if id&isChunk != 0 {
			chunks = append(chunks, id&^isChunk)
		} else {
			tree = append(tree, id)
		}
	}
	return errors.Join(p.records.Delete(pageTag, tree), p.records.Delete(chunkTag, chunks))
}
