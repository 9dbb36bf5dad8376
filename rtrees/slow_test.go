//go:build slow

package rtrees

const rounds = 24

const degenerateItems = 12000

const damagePerPage = 200
