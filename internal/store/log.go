package store

import (
	"errors"
	"fmt"
	"strings"
)

// failedSync is how Badger's message begins when it cannot sync its value log. It logs that and lets the commit succeed.
const failedSync = "Error while curlf sync"

type badgerLog struct{ db *DB }

func (l badgerLog) Errorf(format string, args ...any) {
	line := badgerLine(format, args...)
	if l.db.log.Error(line); strings.HasPrefix(format, failedSync) {
		l.db.unsynced.Store(new(errors.New(line)))
	}
}

func (l badgerLog) Warningf(format string, args ...any) { l.db.log.Warn(badgerLine(format, args...)) }
func (badgerLog) Infof(string, ...any)                  {}
func (badgerLog) Debugf(string, ...any)                 {}

func badgerLine(format string, args ...any) string {
	return "badger: " + strings.TrimSpace(fmt.Sprintf(format, args...))
}
