package check

import (
	"bytes"
	"fmt"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

// NameBackup is a backup that restore wrongly takes or refuses, or does not bring back. What a backup
// holds is judged among the answers.
const NameBackup = "backup"

// Refusal checks that restore takes a backup whose stream ended well, and refuses one that lacks its last
// line. A connection may also break after that line, and then either is right.
func Refusal(at time.Duration, text []byte, ended bool, refusal error) []Violation {
	lastLine := text[1+bytes.LastIndexByte(bytes.TrimSuffix(text, []byte("\n")), '\n'):]
	whole := bytes.HasPrefix(lastLine, []byte(`{"sha256":`))
	switch {
	case ended && refusal != nil:
		return []Violation{{NameBackup, at, fmt.Sprintf("a backup reported success, but restore refuses it: %v", refusal)}}
	case !whole && refusal == nil:
		return []Violation{{NameBackup, at, fmt.Sprintf("restore takes a backup that broke off after %d bytes", len(text))}}
	}
	return nil
}

// Restored checks that a restored collection has just the objects of its backup.
func Restored(at time.Duration, saved, restored []history.Object) (found []Violation) {
	missing := make(map[history.Object]bool, len(saved))
	for _, o := range saved {
		missing[o] = true
	}
	for _, o := range restored {
		if !missing[o] {
			found = append(found, Violation{NameBackup, at, fmt.Sprintf("restore made %v, which is not in the backup or came twice", o)})
		}
		delete(missing, o)
	}
	for _, o := range saved {
		if missing[o] {
			found = append(found, Violation{NameBackup, at, fmt.Sprintf("restore left out %v", o)})
		}
	}
	return found
}
