//go:build slow

package rtrees

const rounds = 24
