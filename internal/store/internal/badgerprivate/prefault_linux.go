package badgerprivate

import (
	"os"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"golang.org/x/sys/unix"
)

// Prefault makes the pages ready to which the next so many bytes of values will be written. No commit may be under way.
//
// Badger stores a value with one copy into a sparse mapping. Go cannot interrupt a copy, so while a large one faults
// its pages in, a collection that begins stops every goroutine. A system call holds up none.
func Prefault(db *badger.DB, bytes int) {
	valueLog := reflect.ValueOf(db).Elem().FieldByName("vlog")
	filesLock := fieldOf[sync.RWMutex](valueLog, "filesLock")
	filesLock.RLock()
	number := uint32(valueLog.FieldByName("maxFid").Uint())
	file := valueLog.FieldByName("filesMap").MapIndex(reflect.ValueOf(number))
	filesLock.RUnlock()
	if !file.IsValid() {
		return
	}
	lock := fieldOf[sync.RWMutex](file.Elem(), "lock")
	if !lock.TryRLock() { // it is being closed
		return
	}
	defer lock.RUnlock()
	mapping := file.Elem().FieldByName("Data").Bytes()
	offset := int(fieldOf[atomic.Uint32](valueLog, "writableLogOffset").Load())
	from := min(offset-offset%os.Getpagesize(), len(mapping))
	to := min(offset+bytes, len(mapping))
	_ = unix.Madvise(mapping[from:to], unix.MADV_POPULATE_WRITE) // only speed depends on it
}
