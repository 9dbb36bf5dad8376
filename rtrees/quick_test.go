//go:build !slow

package rtrees

// rounds is how many histories each variant gets in each dimension.
const rounds = 2
