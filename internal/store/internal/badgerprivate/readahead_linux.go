package badgerprivate

import (
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"golang.org/x/sys/unix"
)

// SetReadAhead says whether a touch of a value file is to bring in more than one
// page. It holds for the files that exist now; a new file starts with read-ahead on.
//
// Badger has no option for this, and Linux takes the advice only for a mapping, not for a file. So it is
// given for Badger's own slices, under the locks that Badger holds to replace them. The database must be
// open. Badger remaps a value file without its lock during a commit that outgrows the file, which takes
// over 256 MiB. The advice may then miss, which changes no data.
func SetReadAhead(db *badger.DB, on bool) {
	advice := unix.MADV_RANDOM
	if on {
		advice = unix.MADV_NORMAL
	}
	valueLog := reflect.ValueOf(db).Elem().FieldByName("vlog")
	lock := fieldOf[sync.RWMutex](valueLog, "filesLock")
	lock.RLock()
	defer lock.RUnlock()
	for _, file := range valueLog.FieldByName("filesMap").Seq2() {
		advise(file.Elem(), advice)
	}
}

// advise passes over a file that is being resized or is closed. Badger never unlocks a closed one.
func advise(logFile reflect.Value, advice int) {
	lock := fieldOf[sync.RWMutex](logFile, "lock")
	if !lock.TryRLock() {
		return
	}
	defer lock.RUnlock()
	_ = unix.Madvise(logFile.FieldByName("Data").Bytes(), advice) // only speed depends on it
}

// fieldOf returns the address of an unexported field. It panics if the field has another type.
func fieldOf[T sync.RWMutex | atomic.Uint32](owner reflect.Value, name string) *T {
	field := owner.FieldByName(name)
	return reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Interface().(*T)
}
