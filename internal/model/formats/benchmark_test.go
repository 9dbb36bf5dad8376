package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// BenchmarkBatch reads the 1,000 rows of a batch of moves.
func BenchmarkBatch(b *testing.B) {
	def := testkit.Must(schema.Parse([]byte(`{"measures":["population"]}`)))
	text := []byte("id,lon,lat,population\n")
	for i := range 1000 {
		text = fmt.Appendf(text, "%d,%.6f,%.6f,%d\n", 997*i, float64(i)/7-70, float64(i)/13, 31*i)
	}
	b.ReportAllocs()
	for b.Loop() {
		rows := NewReader(CSV, def, Options{}, bytes.NewReader(text))
		var err error
		for err == nil {
			_, err = rows.Next()
		}
		if !errors.Is(err, io.EOF) {
			b.Fatal(err)
		}
	}
}
