package shard

import (
	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/partition"
)

// Estate is the old name of Contents.
//
// Deprecated: Use [Contents].
type Estate = Contents

// Estate is the old name of Contents.
//
// Deprecated: Use [View.Contents].
func (v *View) Estate() (*Contents, error) { return v.Contents() }

// Surrender is the old name of FreezeForMerge.
//
// Deprecated: Use [FreezeForMerge].
func Surrender(heir partition.Shard) []byte { return FreezeForMerge(heir) }

// Inherit is the old name of Fill.
//
// Deprecated: Use [Fill].
func Inherit(parts []*Contents, pending map[uint64][]byte) ([]byte, error) {
	return Fill(parts, pending)
}

// Absorb is the old name of PackBacklog.
//
// Deprecated: Use [PackBacklog].
func Absorb() []byte { return PackBacklog() }

// Bequeath is the old name of SeedHeirs.
//
// Deprecated: Use [View.SeedHeirs].
func (v *View) Bequeath(create func(consensus.GroupID, consensus.Seed) error) error {
	return v.SeedHeirs(create)
}

// Behind is the old name of HasBacklog.
//
// Deprecated: Use [View.HasBacklog].
func (v *View) Behind() bool { return v.HasBacklog() }

// Remember is the old name of KeepHistory.
//
// Deprecated: Use [Machine.KeepHistory].
func (m *Machine) Remember(on bool) { m.KeepHistory(on) }
