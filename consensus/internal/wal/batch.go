package wal

import "github.com/orthant-db/orthant/internal/base/wire"

// A batch is the records that one write makes durable.
type batch struct {
	start int64
	// blocks holds the stream from the start of a block on. So it repeats the end of the previous batch,
	// which the write puts on the disk again unchanged.
	blocks []byte
	done   chan struct{} // closed when the batch is synced, or never will be
}

// newBatch returns an empty batch in memory that already begins with the stream's last partial block.
func newBatch(memory []byte, start int64) batch {
	return batch{start: start, blocks: memory[:start%blockBytes], done: make(chan struct{})}
}

// base returns the position of blocks[0].
func (b *batch) base() int64 { return roundDown(b.start) }

func (b *batch) end() int64 { return b.base() + int64(len(b.blocks)) }

// open makes room for the preamble, unless the batch has it already.
func (b *batch) open() {
	if b.end() == b.start {
		b.extend(preambleBytes)
	}
}

// extend adds so many bytes to the batch, and returns them to be filled.
func (b *batch) extend(bytes int) []byte {
	used := len(b.blocks)
	if used+bytes > cap(b.blocks) {
		// The spare eighth keeps the small records that follow a huge one from having it copied again.
		larger := newBlocks(int64(max(used+bytes+bytes/8, 2*cap(b.blocks))))
		b.blocks = wire.AppendRaw(larger[:0], b.blocks)
	}
	b.blocks = b.blocks[:used+bytes]
	return b.blocks[used:]
}

// next returns the empty batch that follows this one.
func (b *batch) next(memory []byte) batch {
	if memory == nil {
		memory = newBlocks(blockBytes)
	}
	copy(memory[:blockBytes], b.blocks[roundDown(b.end())-b.base():])
	return newBatch(memory, b.end())
}

// padded returns the batch as whole blocks.
func (b *batch) padded() []byte {
	whole := b.blocks[:roundUp(int64(len(b.blocks)))]
	clear(whole[len(b.blocks):])
	return whole
}

// copyTo fills the part of dst that the batch holds. dst stands for the stream from a position on.
func (b *batch) copyTo(dst []byte, position int64) {
	from := max(position, b.base())
	to := min(position+int64(len(dst)), b.end())
	if from < to {
		copy(dst[from-position:], b.blocks[from-b.base():to-b.base()])
	}
}
