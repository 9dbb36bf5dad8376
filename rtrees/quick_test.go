//go:build !slow

package rtrees

// rounds is how many histories each variant gets in each dimension.
const rounds = 2

// degenerateItems is the size of each degenerate data set.
const degenerateItems = 2000

// damagePerPage is how many single bits are flipped in each stored page.
const damagePerPage = 8
