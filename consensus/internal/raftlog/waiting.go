package raftlog

import "time"

// Waiting returns the age and the size of the write under way, or zeros.
func (s *Store) Waiting() (time.Duration, int) { return s.wal.Waiting() }
