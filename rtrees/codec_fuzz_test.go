package rtrees

import (
	"bytes"
	"maps"
	"slices"
	"testing"
)

// Any bytes are either refused, or are a node whose records can be read and that is stored again without change.
func FuzzPage(f *testing.F) {
	const id = PageID(1 << 40)
	var configs []*config
	for i, v := range Variants() {
		tree, store, _, _ := storedTree(f, v, 24, 0)
		configs = append(configs, tree.cfg)
		for _, stored := range slices.Sorted(maps.Keys(store.pages)) {
			f.Add(uint8(i), store.pages[stored])
		}
	}
	f.Fuzz(func(t *testing.T, variant uint8, data []byte) {
		cfg := configs[int(variant)%len(configs)]
		p, err := cfg.decode(id, nodePage, data)
		if err != nil {
			return
		}
		once := p.encode()
		again, err := cfg.decode(id, nodePage, once)
		if err != nil || !bytes.Equal(again.encode(), once) {
			t.Fatalf("%x was read, but not what it was stored as, %x: %v", data, once, err)
		}
	})
}
