package cli

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/orthant-db/orthant/internal/api/access"
	"github.com/orthant-db/orthant/internal/server"
)

// NetworkFlags adds the flags that nodes and routers share.
func NetworkFlags(cmd *cobra.Command, n *server.Network) {
	flags := cmd.Flags()
	flags.StringVar(&n.Bind, "bind", "127.0.0.1", "`address` to listen on")
	flags.StringVar(&n.Advertise, "advertise", "", "`host` that other members reach this one at (default: from --bind)")
	flags.StringSliceVar(&n.Join, "join", nil, "gossip `addresses` of members, as HOST[:PORT],...")
	PortFlag(cmd, &n.HTTPPort, "http-port", 7600, "port for a router's API or a node's health checks and metrics")
	PortFlag(cmd, &n.RPCPort, "rpc-port", 7601, "port for calls to a node; a router does not listen on it")
	PortFlag(cmd, &n.GossipPort, "gossip-port", 7602, "port for membership")
	flags.Uint16Var(&n.ProfilePort, "pprof-port", 0, "loopback `port` for Go's profiles (default: none)")
	flags.StringVar(&n.Secret, "cluster-secret", "", "`secret` that all members share, to encrypt their traffic and keep others out")
	flags.StringVar(&n.SecretFile, "cluster-secret-file", "", "`file` that holds --cluster-secret")
	NeverEmpty(cmd, "cluster-secret", "cluster-secret-file")
	InsecureFlag(cmd, &n.Insecure)
}

// APIFlags adds the flags of a program that serves the API.
func APIFlags(cmd *cobra.Command, a *server.API) {
	flags := cmd.Flags()
	token := func(source *access.Source, name, rights string) {
		flags.StringVar(&source.Value, name, "", "bearer `token` that may "+rights)
		flags.StringVar(&source.File, name+"-file", "", "`file` that holds --"+name+", read again when it changes")
		NeverEmpty(cmd, name, name+"-file")
	}
	token(&a.Access.Read, "read-token", "read")
	token(&a.Access.Write, "token", "read and write")
	token(&a.Access.Admin, "admin-token", "also drop, back up, restore and change the cluster (default: --token may)")
	flags.StringVar(&a.TLSCert, "tls-cert", "", "PEM `file` of the API's certificate chain, read again when it changes")
	flags.StringVar(&a.TLSKey, "tls-key", "", "PEM `file` of that certificate's key")
	flags.BoolVar(&a.PlainHTTP, "plain-http", false, "serve beyond loopback without TLS, because a proxy in front provides it")
	flags.StringSliceVar(&a.Access.Origins, "cors-origin", nil, "web `origins` whose pages may call the API")
	flags.StringSliceVar(&a.Access.Hosts, "allow-host", nil, "host `names` besides localhost to answer to on loopback with no token")
	flags.DurationVar(&a.SlowQuery, "slow-query", time.Second, "log requests that take this `long`; 0 logs none")
}

// InsecureFlag adds --insecure.
func InsecureFlag(cmd *cobra.Command, insecure *bool) {
	cmd.Flags().BoolVar(insecure, "insecure", false, "listen beyond loopback even with no secret, token or TLS")
}
