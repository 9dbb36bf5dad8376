package store

import (
	"errors"
	"fmt"
)

// ownerKey has the name of the member that a database belongs to.
var ownerKey = Key('o')

// Claim marks a new database as a member's, and refuses another's. With another's log a member
// would vote twice, and with another's replicas it would delete them as not its own.
func (db *DB) Claim(member string) error {
	owner, err := db.Get(ownerKey)
	if errors.Is(err, ErrNotFound) {
		return db.Commit(Write{Key: ownerKey, Value: []byte(member)})
	}
	if err == nil && string(owner) != member {
		return OtherOwner(db.dir, string(owner), member)
	}
	return err
}

// OtherOwner returns the error for a directory that is not the member's.
func OtherOwner(dir, owner, member string) error {
	return fmt.Errorf("%s belongs to member %s, not to %s: it was copied from another node, or this node's identity has changed", dir, owner, member)
}
