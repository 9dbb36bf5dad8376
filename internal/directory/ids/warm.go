package ids

import "slices"

// WarmBatch is how many ids Warm takes at most.
const WarmBatch = 64

// Warm brings into the processor's cache what Get and Set will read for the ids with these hashes.
//
// A lookup is a chain of about 6 reads from main memory, each of which waits for the one before. Warm takes each
// step for all the ids in turn, so that the processor waits for many reads at once. Its result means nothing:
// without one the compiler would drop the reads.
func (t *Table) Warm(hashes []uint64) (sum uint64) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, hash := range hashes {
		sum += t.recent.slotFor(hash).hash + t.writing.slotFor(hash).hash
		for _, r := range t.runs {
			sum += *r.filterWord(hash)
		}
	}
	var numbers [WarmBatch]uint64
	var stored [WarmBatch]bool
	for i, hash := range hashes {
		numbers[i], stored[i] = t.likelyPage(hash)
	}
	var pages [WarmBatch]*cached
	for i := range hashes {
		if stored[i] {
			pages[i] = t.cacheSlot(numbers[i]).Load()
		}
	}
	var entries [WarmBatch][]byte
	for i, hash := range hashes {
		if pages[i] != nil {
			entries[i] = pages[i].from(hash)
		}
	}
	const cacheLine, wanted = 64, 320 // a little more than lies between two marks
	for _, packed := range entries[:len(hashes)] {
		for at := 0; at < min(len(packed), wanted); at += cacheLine {
			sum += uint64(packed[at])
		}
	}
	return sum
}

// likelyPage returns the page for a hash in the newest run whose filter passes it, if there is one.
func (t *Table) likelyPage(hash uint64) (uint64, bool) {
	for _, r := range slices.Backward(t.runs) {
		if word, mask := r.probe(hash); *word&mask == mask {
			return r.pageOf(hash), true
		}
	}
	return 0, false
}
