package formats

import (
	"bufio"
	"io"
	"iter"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/rtrees"
)

// Items yields objects until one fails.
type Items = iter.Seq2[rtrees.Item, error]

// Write writes objects so that a Reader gives them back. For CSV it goes through them twice, first to find the columns.
func Write(w io.Writer, f Format, def schema.Definition, items Items) error {
	var start, between, end string
	var appendItem func([]byte, rtrees.Item) []byte
	switch f {
	case CSV:
		sheet, err := planSheet(def, items)
		if err != nil {
			return err
		}
		start = sheet.header()
		appendItem = sheet.appendRow
	case GeoJSON:
		if len(def.Dimensions) != 2 {
			return fault.Invalid("GeoJSON has two dimensions, and the collection %d: use ndjson or csv", len(def.Dimensions))
		}
		start, between, end = `{"type":"FeatureCollection","features":[`, ",", "\n]}\n"
		appendItem = func(dst []byte, it rtrees.Item) []byte { return object.AppendExported(append(dst, '\n'), it) }
	default:
		appendItem = func(dst []byte, it rtrees.Item) []byte {
			return append(object.AppendFields(append(dst, '{'), it), "}\n"...)
		}
	}
	out := bufio.NewWriterSize(w, bufferBytes)
	row := []byte(start)
	for it, err := range items {
		if err != nil {
			return err
		}
		row = appendItem(row, it)
		if _, err := out.Write(row); err != nil {
			return err
		}
		row = append(row[:0], between...)
		start = "" // it went out with the first row
	}
	_, _ = out.WriteString(start + end) // Flush reports a failure
	return out.Flush()
}
