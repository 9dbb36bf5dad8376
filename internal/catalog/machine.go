package catalog

import (
	"sync/atomic"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/wire"
)

// Kind marks the catalog's group on disk.
const Kind consensus.Kind = 1

// formatVersion covers commands and the root record, which is the Update from nothing.
const formatVersion = 1

// A Machine is one replica of the catalog.
type Machine struct {
	view atomic.Pointer[View]
}

// Seed returns the first state of a cluster's catalog.
func Seed(founders []string) consensus.Seed {
	first := &Update{Version: 1, Voters: founders}
	for _, member := range founders {
		first.Nodes = append(first.Nodes, Node{Member: member})
	}
	return consensus.Seed{Kind: Kind, Voters: founders, First: founders[0], Write: func(*consensus.Writer) ([]byte, error) {
		return wire.Seal(formatVersion, first), nil
	}}
}

// Open returns the machine that a root record describes.
func Open(root []byte) (*Machine, error) {
	all, err := wire.Unseal[Update]("the catalog", formatVersion, root)
	if err != nil {
		return nil, err
	}
	view, err := new(View).With(all)
	if err != nil {
		return nil, err
	}
	if err := view.checkFormat(); err != nil {
		return nil, err
	}
	m := &Machine{}
	m.view.Store(view)
	return m, nil
}

// View returns the current state.
func (m *Machine) View() *View { return m.view.Load() }

// Encode returns the command as it goes in the log.
func (c *Command) Encode() []byte { return wire.Seal(formatVersion, c) }

// Apply implements consensus.Machine.
func (m *Machine) Apply(command []byte) ([]byte, error) {
	cmd, err := wire.Unseal[Command]("a catalog command", formatVersion, command)
	if err != nil {
		return nil, err
	}
	view := m.View()
	if u := view.decide(cmd); u != nil {
		if view, err = view.With(u); err != nil {
			return nil, err
		}
		if err := view.checkFormat(); err != nil {
			return nil, err
		}
		m.view.Store(view)
	}
	return nil, nil
}

// Dirty implements consensus.Machine. The catalog is always whole in memory, so a checkpoint frees none.
func (m *Machine) Dirty() int64 { return 0 }

// Freeze implements consensus.Machine.
func (m *Machine) Freeze() consensus.Checkpoint {
	view := m.View()
	return consensus.Checkpoint{Write: func(*consensus.Writer) ([]byte, error) {
		return wire.Seal(formatVersion, view.Since(0)), nil
	}}
}

// Laden implements consensus.Machine.
func (m *Machine) Laden() bool { return false }
