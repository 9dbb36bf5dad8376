//go:build !linux || race

package rpc

import "net"

func newSocket(conn net.Conn) net.Conn { return conn }
