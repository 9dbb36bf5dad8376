package rtrees

import (
	"crypto/sha256"
	"fmt"
	"testing"
)

// Replicas of different releases share groups, and must build the same trees.
func TestReleasedWritesBuildTheReleasedTrees(t *testing.T) {
	const want = "c0b14e9d1b6eb8e2"
	digest := sha256.New()
	for _, v := range Variants() {
		for _, n := range []int{1, 58, 64, 1000, 4000} {
			src := newSource(uint64(n), uniform, 2, v.TakesBoxes() && n <= 1000)
			items := src.items(n)
			tree := must(Pack(src.options(v, 0), items))
			fmt.Fprint(digest, shape(tree.Snapshot()))
			for _, it := range items[:min(n, 200)] {
				_, _, err := tree.Delete(it.ID, it.Box)
				ok(t, err)
				ok(t, tree.Insert(src.item()))
			}
			fmt.Fprint(digest, shape(tree.Snapshot()))
		}
	}
	if got := fmt.Sprintf("%x", digest.Sum(nil)[:8]); got != want {
		t.Fatalf("the trees have the digest %s, want %s", got, want)
	}
}

func TestRepackWithRoomLeavesATenthOfEachLeafFree(t *testing.T) {
	for _, v := range Variants() {
		for _, n := range []int{0, 58, 63, 64, 115, 57 * 70} {
			src := newSource(3, uniform, 2, false)
			items := src.items(n)
			tree := must(New(src.options(v, 0)))
			ok(t, tree.RepackWithRoom(items))
			checkContents(t, tree.Snapshot(), items)
			ok(t, tree.root.eachPage(func(p *page) error {
				if p != tree.root && p.items.n > 57 {
					return fmt.Errorf("%s, %d items: a leaf has %d, want at most 57", v, n, p.items.n)
				}
				if n == 57*70 && p.level == 0 && p.items.n < 57 && !tree.cfg.disjoint {
					return fmt.Errorf("%s, %d items: a leaf has %d, want 57", v, n, p.items.n)
				}
				return nil
			}))
		}
	}
}
