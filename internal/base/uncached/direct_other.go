//go:build !linux

package uncached

const direct = 0
