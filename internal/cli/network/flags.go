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
	cli.PortFlag(cmd, &n.HTTPPort, "http-port", 7600, "port for a router's API or a node's health checks and metrics")
	cli.PortFlag(cmd, &n.RPCPort, "rpc-port", 7601, "port for calls to a node; a router does not listen on it")
	cli.PortFlag(cmd, &n.GossipPort, "gossip-port", 7602, "port for membership")
	flags.Uint16Var(&n.ProfilePort, "pprof-port", 0, "loopback `port` for Go's profiles (default: none)")
	flags.StringVar(&n.Secret, "cluster-secret", "", "`secret` that all members share, to encrypt their traffic and keep others out")
	flags.StringVar(&n.SecretFile, "cluster-secret-file", "", "`file` that holds --cluster-secret")
	cli.NeverEmpty(cmd, "cluster-secret", "cluster-secret-file")
	InsecureFlag(cmd, &n.Insecure)
}
