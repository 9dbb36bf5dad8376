package ids

import (
	"slices"

	"github.com/orthant-db/orthant/internal/base/wire"
)

// A source reads entries in order, from its page and then from the stored pages next to end.
type source struct {
	table     *Table
	page      *wire.Reader
	next, end uint64
	at        entry
	spent     bool
}

// sourcesOf returns the runs, from the pages that may hold a hash, and then the pages. Later ones are newer.
func sourcesOf(table *Table, runs []*run, from uint64, pages ...[]byte) []*source {
	var sources []*source
	for _, r := range runs {
		sources = append(sources, &source{table: table, page: wire.NewReader(nil), next: r.pageOf(from), end: r.First + uint64(r.Pages)})
	}
	for _, page := range pages {
		sources = append(sources, &source{page: wire.NewReader(page)})
	}
	return sources
}

func (s *source) advance() error {
	for !s.page.More() {
		s.spent = s.next == s.end
		if s.spent {
			return nil
		}
		page, err := s.table.peek(s.next)
		if err != nil {
			return err
		}
		s.page = wire.NewReader(page)
		s.next++
	}
	s.at.id = s.page.Bytes()
	s.at.value = s.page.Bytes()
	s.at.hash = hashOf(s.at.id)
	return s.page.Err()
}

// merge passes emit the newest entry of each id whose hash is from first to last, in order.
func merge(sources []*source, first, last uint64, deletions bool, emit func(*entry) error) error {
	for _, s := range sources {
		if err := s.advance(); err != nil {
			return err
		}
	}
	var least entry
	for {
		found := false
		for _, s := range slices.Backward(sources) {
			if !s.spent && (!found || s.at.compare(&least) < 0) {
				least, found = s.at, true
			}
		}
		if !found || least.hash > last {
			return nil
		}
		if least.hash >= first && (deletions || len(least.value) > 0) {
			if err := emit(&least); err != nil {
				return err
			}
		}
		for _, s := range sources {
			if !s.spent && s.at.compare(&least) == 0 {
				if err := s.advance(); err != nil {
					return err
				}
			}
		}
	}
}
