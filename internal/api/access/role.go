// Package access decides which requests reach a router's API: by token, and by the web page that
// sent them.
package access

// A Role is what a token may do. Each includes those before it.
type Role int

// The roles, from no token up. None is 0, so that a role left out by mistake does not mean Anyone.
const (
	Anyone Role = iota + 1
	Reader
	Writer
	Admin
)

func (r Role) String() string {
	return [...]string{Anyone: "anyone", Reader: "read", Writer: "write", Admin: "admin"}[r]
}
