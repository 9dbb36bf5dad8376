package badgerprivate

const (
	// MemTableBytes is the size of a memtable. Badger also keeps up to 8 buffers of twice this.
	MemTableBytes = 8 << 20
	// TransactionBytes is how much one transaction is sure to take: a little under 15% of a memtable.
	TransactionBytes = MemTableBytes * 9 / 64
)
