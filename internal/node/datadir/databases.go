package datadir

import (
	"log/slog"

	"github.com/orthant-db/orthant/consensus"
	"github.com/orthant-db/orthant/internal/base/rpc"
)

// TryDatabases opens the member's databases and closes them again, without starting a replica.
func (d *Dir) TryDatabases(log *slog.Logger) error {
	identity := d.Identity()
	return tryDatabases(consensus.Config{Member: identity.Member, Dir: d.Path(), Used: identity.HasStores, NoteFormat: d.NoteFormat, Log: log})
}

func tryDatabases(config consensus.Config) error {
	config.Server = rpc.NewServer(config.Member) // which never serves
	host, err := consensus.NewHost(config)
	if err != nil {
		return err
	}
	return host.Close()
}
