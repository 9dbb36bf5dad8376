package lab

import (
	"fmt"
	"os"
	"path/filepath"
)

// AskForRangeSplit makes one directory range of a collection split as soon as it can, in the lab whose
// Config has this Dir. Requests that no range has taken up yet count as one.
func AskForRangeSplit(dir, collection string) error {
	l := Lab{config: Config{Dir: dir}}
	return l.AskForRangeSplit(collection)
}

// AskForRangeSplit is the function of that name, for this lab.
func (l *Lab) AskForRangeSplit(collection string) error {
	if err := os.WriteFile(filepath.Join(l.crashDir(), "split-range-"+collection), nil, 0o644); err != nil {
		return fmt.Errorf("asking for the split of a directory range: %w", err)
	}
	return nil
}
