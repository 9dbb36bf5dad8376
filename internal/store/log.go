package store

import (
	"errors"
	"fmt"
	"strings"

	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

// badgerLog passes Badger's errors and warnings on, and notes a failed sync.
type badgerLog struct{ db *DB }

func (l badgerLog) Errorf(format string, args ...any) {
	line := badgerLine(format, args...)
	l.db.log.Error(line)
	if badgerprivate.IsFailedSync(format) {
		l.db.unsynced.Store(new(errors.New(line)))
	}
}

func (l badgerLog) Warningf(format string, args ...any) { l.db.log.Warn(badgerLine(format, args...)) }
func (badgerLog) Infof(string, ...any)                  {}
func (badgerLog) Debugf(string, ...any)                 {}

func badgerLine(format string, args ...any) string {
	return "badger: " + strings.TrimSpace(fmt.Sprintf(format, args...))
}
