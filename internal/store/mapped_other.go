//go:build !linux

package store

func mappedBytes() int64 { return 0 }

func unmapPages(string) {}

func readAhead(string, bool) {}
