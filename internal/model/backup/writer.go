// Package backup defines the backup format, which is NDJSON so that any tool can read it:
//
//	{"orthant_backup":1}
//	{"collection":"cities","definition":{…}}
//	{"id":"a","point":[1,2]}                  the collection's objects; then further collections
//	{"sha256":"…"}                            of every byte before this line
package backup

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"hash"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

const formatVersion = 1

// A Collection is the line before a collection's objects.
type Collection struct {
	Name       string            `json:"collection,omitempty"`
	Definition schema.Definition `json:"definition,omitzero"`
}

// A marker is any line but an object's.
type marker struct {
	Version int `json:"orthant_backup,omitempty"`
	Collection
	SHA256 string `json:"sha256,omitempty"`
}

// A Line is one line of a backup. Exactly one field is set.
type Line struct {
	Start, End bool
	Collection *Collection
	Object     *rtrees.Item
}

// An Encoder turns lines into bytes, and keeps their checksum.
type Encoder struct{ sum hash.Hash }

// NewEncoder returns the encoder of one backup.
func NewEncoder() *Encoder { return &Encoder{sha256.New()} }

// Append appends a line. The caller ends it with a line feed.
func (e *Encoder) Append(dst []byte, line Line) []byte {
	start := len(dst)
	var m marker
	switch {
	case line.Start:
		m.Version = formatVersion
	case line.End:
		m.SHA256 = hex.EncodeToString(e.sum.Sum(nil))
	case line.Collection != nil:
		m.Collection = *line.Collection
	}
	if line.Object != nil {
		dst = append(dst, '{')
		dst = object.AppendFields(dst, *line.Object)
		dst = append(dst, '}')
	} else {
		text, _ := json.Marshal(m) // a definition's numbers are finite
		dst = append(dst, text...)
	}
	e.sum.Write(dst[start:])
	e.sum.Write([]byte{'\n'})
	return dst
}
