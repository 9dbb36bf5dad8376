// Package network defines the flags that nodes and routers share.
package network

import (
	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/cli"
	"github.com/orthant-db/orthant/internal/server"
)

// Flags adds the flags that fill n to cmd.
func Flags(cmd *cobra.Command, n *server.Network) {
	flags := cmd.Flags()
	flags.StringVar(&n.Bind, "bind", "127.0.0.1", "`address` to listen on")
	flags.StringVar(&n.Advertise, "advertise", "", "`host` that other members reach this one at (default: from --bind)")
	flags.StringSliceVar(&n.Join, "join", nil, "gossip `addresses` of members, as HOST[:PORT],...")
	cli.PortFlag(cmd, &n.HTTPPort, "http-port", 7600, "port for a router's API or a node's health checks")
	cli.PortFlag(cmd, &n.RPCPort, "rpc-port", 7601, "port for calls to a node; a router does not listen on it")
	cli.PortFlag(cmd, &n.GossipPort, "gossip-port", 7602, "port for membership")
}
