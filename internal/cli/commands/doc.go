// Package commands holds the subcommands of `orthant` that talk to a running cluster, apart from
// import, which is large enough for a package of its own. orthant-node and orthant-router link neither.
package commands
