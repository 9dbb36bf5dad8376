//go:build !linux

package server

// RelaxTimers does nothing: only Linux has timer slack.
func RelaxTimers() {}
