package gossip

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/orthant-db/orthant/internal/base/wire"
)

const cardVersion = 1

// delegate takes memberlist's callbacks. They run under its lock, so none may call it back.
type delegate struct{ *Gossip }

func (d delegate) NodeMeta(int) []byte {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return wire.Seal(cardVersion, &d.card)
}

func (delegate) GetBroadcasts(int, int) [][]byte { return nil }
func (delegate) LocalState(bool) []byte          { return nil }
func (delegate) MergeRemoteState([]byte, bool)   {}

func (d delegate) NotifyJoin(n *memberlist.Node)   { d.record(n, true) }
func (d delegate) NotifyUpdate(n *memberlist.Node) { d.record(n, true) }
func (d delegate) NotifyLeave(n *memberlist.Node)  { d.record(n, false) }

func (d delegate) NotifyAlive(n *memberlist.Node) error {
	card, err := readCard(n)
	if err != nil {
		return err
	}
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.foreign(*card) {
		return fmt.Errorf("%s belongs to cluster %s, not to %s", n.Address(), card.Cluster, d.card.Cluster)
	}
	return nil
}

func (d delegate) NotifyMerge(nodes []*memberlist.Node) error {
	for _, n := range nodes {
		if err := d.NotifyAlive(n); err != nil {
			d.config.Log.Warn("refused to gossip", "reason", err)
			return err
		}
	}
	return nil
}

func readCard(n *memberlist.Node) (*Card, error) {
	return wire.Unseal[Card]("the gossip of "+n.Address(), cardVersion, n.Meta)
}

func (d delegate) record(n *memberlist.Node, alive bool) {
	card, err := readCard(n)
	if err != nil {
		return // NotifyAlive lets no such node in
	}
	ip, _ := netip.AddrFromSlice(n.Addr)
	p := Peer{Card: *card, Address: netip.AddrPortFrom(ip.Unmap(), n.Port), Alive: alive, changed: time.Now()}
	defer d.Changed.Notify()
	d.mu.Lock()
	defer d.mu.Unlock()
	if alive {
		d.alive[n.Name] = p
	} else {
		delete(d.alive, n.Name)
	}
	if known := d.members[p.Member]; p.Member != "" && p.Boot >= known.Boot {
		p.Left = known.Left && p.Boot == known.Boot
		d.members[p.Member] = p
	}
}
