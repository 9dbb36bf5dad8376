package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/orthant-db/orthant/internal/store/internal/badgerprivate"
)

// badgerLog passes Badger's errors and warnings on. It ends the process on a failed write, which Badger may only log.
type badgerLog struct{ db *DB }

func (l badgerLog) Errorf(format string, args ...any)   { l.report(slog.LevelError, format, args) }
func (l badgerLog) Warningf(format string, args ...any) { l.report(slog.LevelWarn, format, args) }
func (badgerLog) Infof(string, ...any)                  {}
func (badgerLog) Debugf(string, ...any)                 {}

func (l badgerLog) report(level slog.Level, format string, args []any) {
	line := strings.TrimSpace(fmt.Sprintf(format, args...))
	if badgerprivate.IsFailedWrite(line) {
		l.db.exit(errors.New(line))
	}
	l.db.log.Log(context.Background(), level, "badger: "+line)
}
