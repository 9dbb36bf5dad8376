package formats

import (
	"bytes"
	"encoding/json"
	"errors"
	"unicode/utf8"

	"github.com/orthant-db/orthant/rtrees"
)

// An ndjsonDecoder reads one object from each line that is not blank.
type ndjsonDecoder struct {
	rows jsonRows
	src  *source
}

func (d *ndjsonDecoder) next() (rtrees.Item, error) {
	for {
		line := d.src.line
		text, err := d.src.readLine()
		if errors.Is(err, errTooLong) {
			return reject(line, "%s", d.src.tooLong())
		} else if err != nil {
			return rtrees.Item{}, err
		}
		// Files joined with cat have a byte-order mark in the middle.
		row := bytes.TrimSpace(skipOne(bytes.TrimPrefix(text, []byte(byteOrderMark)), string(recordSeparator)))
		if len(row) == 0 {
			continue
		}
		item, err := d.rows.parse(row)
		if err != nil {
			return reject(line, "%s", explainLine(row, d.src.line == line, err))
		}
		return item, nil
	}
}

// explainLine names the likely cause when a line is refused for the way its file was written.
func explainLine(row []byte, unended bool, err error) string {
	switch {
	case !utf8.Valid(row) && !unended:
		return notUTF8
	case json.Valid(row):
		return err.Error()
	case string(row) == "{" || row[0] == '[':
		return "the JSON spans several lines: NDJSON has one whole object on each line, so read it as GeoJSON"
	case unended && row[0] == '{' && row[len(row)-1] != '}':
		return "the input ends in the middle of this object: it is cut short"
	}
	return err.Error()
}
