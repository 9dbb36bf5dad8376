package ids

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/store"
)

const (
	pageBytes      = 2 << 10
	indexPageWords = 16 << 10
	// idsPerWord gives the filter 16 bits an id, at which about one absent id in 200 costs a page read.
	idsPerWord = 4
)

func hashOf(id []byte) uint64 { return xxhash.Sum64(id) }

// An Extent names a run's pages: from First on those of its entries, and then those of its index.
type Extent struct {
	First uint64 `msgpack:"first"`
	Pages int    `msgpack:"pages"`
	Count int    `msgpack:"count"`
	// Highest is the last entry's hash.
	Highest uint64 `msgpack:"highest"`
}

func (e Extent) indexWords() int { return e.Pages + e.Count/idsPerWord + 1 }

func (e Extent) end() uint64 {
	return e.First + uint64(e.Pages+(e.indexWords()+indexPageWords-1)/indexPageWords)
}

func pagesOf(extents []Extent) (pages []uint64) {
	for _, e := range extents {
		for n := e.First; n < e.end(); n++ {
			pages = append(pages, n)
		}
	}
	return pages
}

// A run is immutable. Its index is the first hash of each page, and a Bloom filter in which all bits
// of an id lie in one word.
type run struct {
	Extent
	firsts, filter []uint64
}

func readPage(records *store.Space, n uint64) ([]byte, error) {
	page, err := records.Get(store.Key(pageTag, n))
	if errors.Is(err, store.ErrNotFound) {
		return nil, fault.New(fault.Corrupt, "page %d of the directory is missing", n)
	}
	return page, err
}

func openRun(records *store.Space, e Extent) (*run, error) {
	var words []uint64
	for n := e.First + uint64(e.Pages); n < e.end(); n++ {
		page, err := readPage(records, n)
		if err != nil {
			return nil, err
		}
		for ; len(page) >= 8; page = page[8:] {
			words = append(words, binary.LittleEndian.Uint64(page))
		}
	}
	if len(words) != e.indexWords() {
		return nil, fault.New(fault.Corrupt, "the index of the directory's run at page %d is truncated", e.First)
	}
	return &run{Extent: e, firsts: words[:e.Pages], filter: words[e.Pages:]}, nil
}

// filterWord returns an id's word of the filter. The hashes of a range share their top bits, so the word is
// chosen by the others.
func (r *run) filterWord(hash uint64) *uint64 {
	i, _ := bits.Mul64(bits.RotateLeft64(hash, 32), uint64(len(r.filter)))
	return &r.filter[i]
}

// probe returns an id's word of the filter, and its bits there.
func (r *run) probe(hash uint64) (word *uint64, mask uint64) {
	mixed := hash * 0x9e3779b97f4a7c15
	for range 6 {
		mask |= 1 << (mixed >> 58)
		mixed <<= 6
	}
	return r.filterWord(hash), mask
}

// pageOf returns the one page that may hold a hash.
func (r *run) pageOf(hash uint64) uint64 {
	i, exact := slices.BinarySearch(r.firsts, hash)
	if !exact && i > 0 {
		i--
	}
	return r.First + uint64(i)
}

func (r *run) find(t *Table, id string, hash uint64) (value []byte, found bool, err error) {
	if word, mask := r.probe(hash); *word&mask != mask {
		return nil, false, nil
	}
	page, err := t.page(r.pageOf(hash))
	if err != nil {
		return nil, false, err
	}
	return page.find(id, hash)
}

// A runWriter makes a run of entries that come in order.
type runWriter struct {
	add func(key, value []byte) error
	// cachedBy, if set, is the table that will read the run. Its lookups would else fetch every page again.
	cachedBy *Table
	run      run
	page     []byte
	hashes   []uint64
}

func (w *runWriter) put(e *entry) error {
	if len(w.page) >= pageBytes && e.hash != w.run.Highest { // ids with one hash stay on one page
		if err := w.endPage(); err != nil {
			return err
		}
	}
	if w.page == nil {
		w.page = make([]byte, 0, pageBytes+256)
		w.run.firsts = append(w.run.firsts, e.hash)
	}
	w.page = wire.AppendBytes(w.page, e.id)
	w.page = wire.AppendBytes(w.page, e.value)
	w.hashes = append(w.hashes, e.hash)
	w.run.Highest = e.hash
	return nil
}

func (w *runWriter) endPage() error {
	page := w.page
	n := w.run.First + uint64(w.run.Pages)
	w.page = nil
	w.run.Pages++
	if w.cachedBy != nil {
		w.cachedBy.remember(n, page)
	}
	return w.add(store.Key(pageTag, n), page)
}

// finish returns the run, of which nothing is stored if it is empty.
func (w *runWriter) finish() (*run, error) {
	r := new(w.run)
	if len(w.hashes) == 0 {
		return r, nil
	}
	if err := w.endPage(); err != nil {
		return nil, err
	}
	r.Pages, r.Count = w.run.Pages, len(w.hashes)
	r.filter = make([]uint64, r.indexWords()-r.Pages)
	for _, hash := range w.hashes {
		word, mask := r.probe(hash)
		*word |= mask
	}
	n := r.First + uint64(r.Pages)
	for words := range slices.Chunk(slices.Concat(r.firsts, r.filter), indexPageWords) {
		page := make([]byte, 0, 8*len(words))
		for _, word := range words {
			page = binary.LittleEndian.AppendUint64(page, word)
		}
		if err := w.add(store.Key(pageTag, n), page); err != nil {
			return nil, err
		}
		n++
	}
	return r, nil
}
