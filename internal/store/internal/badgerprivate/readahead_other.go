//go:build !linux

package badgerprivate

import "github.com/dgraph-io/badger/v4"

// SetReadAhead does nothing: the cost that it avoids is known only on Linux.
func SetReadAhead(*badger.DB, bool) {}

// Prefault does nothing: only Linux offers it.
func Prefault(*badger.DB, int) {}
