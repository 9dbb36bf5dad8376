package rtrees

import (
	"errors"
	"testing"
)

func TestThePagesHoldEachItemOnce(t *testing.T) {
	forEachVariant(t, func(t *testing.T, v Variant) {
		tree, store, _, items := storedTree(t, v, 500, 1<<20)
		options := tree.cfg.Options
		options.Capacity = 0
		options.MinFill = 0
		var got []Item
		for id := range store.pages {
			got = append(got, must(PageItems(options, id))...)
		}
		sameSet(t, "the items of all pages", mapped(got, spell), mapped(items, spell))

		store.failAt = store.loads + 1
		if _, err := PageItems(options, store.last); !errors.Is(err, errInjected) {
			t.Errorf("got %v, want the store's error", err)
		}
	})
}
