package formats

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/orthant-db/orthant/internal/base/fault"
	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
)

var geo = func() schema.Definition {
	def, err := schema.Parse([]byte(`{"measures": ["pop"]}`))
	if err != nil {
		panic(err)
	}
	return def
}()

// transcript returns each object as its fields, each bad row as "row LINE: MESSAGE", and an error
// that ends the input as "CODE: MESSAGE".
func transcript(r *Reader) (events []string) {
	for {
		item, err := r.Next()
		if row, ok := errors.AsType[*RowError](err); ok {
			events = append(events, fmt.Sprintf("row %d: %s", row.Line, row.Message))
		} else if errors.Is(err, io.EOF) {
			return events
		} else if err != nil {
			return append(events, fmt.Sprintf("%s: %v", fault.CodeOf(err), err))
		} else {
			events = append(events, string(object.AppendFields(nil, item)))
		}
	}
}

// An example is an input and how each event of its transcript starts.
type example struct {
	name, input string
	want        []string
}

func want(events ...string) []string { return events }

const testLimit = 1024

func checkExamples(t *testing.T, f Format, examples []example) {
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			whole := newSource(strings.NewReader(e.input), bufferBytes, testLimit)
			trickle := newSource(iotest.DataErrReader(iotest.OneByteReader(strings.NewReader(e.input))), 4, testLimit)
			for _, src := range []*source{whole, trickle} {
				if got := transcript(newReader(f, geo, Options{}, src)); !slices.EqualFunc(got, e.want, strings.HasPrefix) {
					t.Fatalf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(e.want, "\n"))
				}
			}
		})
	}
}

func feature(id string) string {
	return `{"type":"Feature","id":"` + id + `","geometry":{"type":"Point","coordinates":[1,2]}}`
}

// sample returns a stream of n objects.
func sample(f Format, n int) []byte {
	var b []byte
	for i := range n {
		lon, lat := float64(i%35000)/100-175.12345, float64(i%1700)/10-85.54321
		switch f {
		case CSV:
			b = fmt.Appendf(b, "%d,Place %d,FR,%d,%.5f,%.5f\n", i, i, i*7, lon, lat)
		case NDJSON:
			b = fmt.Appendf(b, `{"id":"%d","point":[%.5f,%.5f],"properties":{"name":"Place %d","country":"FR","pop":%d}}`+"\n", i, lon, lat, i, i*7)
		case GeoJSON:
			b = fmt.Appendf(b, `,{"type":"Feature","id":%d,"geometry":{"type":"Point","coordinates":[%.5f,%.5f]},"properties":{"name":"Place %d","country":"FR","pop":%d}}`+"\n", i, lon, lat, i, i*7)
		}
	}
	switch f {
	case CSV:
		return append([]byte("id,name,country,pop,lon,lat\n"), b...)
	case GeoJSON:
		return fmt.Appendf(nil, `{"type":"FeatureCollection","features":[%s]}`, b[1:])
	}
	return b
}

var allFormats = []Format{CSV, NDJSON, GeoJSON}

func TestFailedReadNeverYieldsHalfARow(t *testing.T) {
	for _, f := range allFormats {
		text := sample(f, 3)
		whole := transcript(NewReader(f, geo, Options{}, bytes.NewReader(text)))
		for _, cause := range []error{io.ErrUnexpectedEOF, fmt.Errorf("connection: %w", io.EOF)} {
			for length := range len(text) + 1 {
				r := NewReader(f, geo, Options{}, io.MultiReader(bytes.NewReader(text[:length]), iotest.ErrReader(cause)))
				got := transcript(r)
				last := len(got) - 1
				if last < 0 || !strings.HasPrefix(got[last], "bad_request") || !strings.Contains(got[last], "cut short") || !slices.Equal(got[:last], whole[:last]) {
					t.Fatalf("%s truncated at %d by %v: %q", f, length, cause, got)
				}
				if again := transcript(r); !slices.Equal(again, got[last:]) {
					t.Fatalf("%s: reading went on after %q: %q", f, got[last], again)
				}
			}
		}
	}
}

func TestFailedReadKeepsItsCause(t *testing.T) {
	var packed bytes.Buffer
	zw := gzip.NewWriter(&packed)
	if _, err := zw.Write([]byte("id,lon,lat\n")); err != nil || zw.Close() != nil {
		t.Fatal(err)
	}
	packed.Bytes()[packed.Len()-5] ^= 1
	zr, err := gzip.NewReader(&packed)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := NewReader(CSV, geo, Options{}, zr).Next(); !errors.Is(err, gzip.ErrChecksum) || fault.CodeOf(err) != fault.BadRequest {
		t.Errorf("bad checksum: %v", err)
	}
	if _, err := NewReader(CSV, geo, Options{}, iotest.ErrReader(fault.New(fault.TooLarge, "big"))).Next(); fault.CodeOf(err) != fault.TooLarge {
		t.Errorf("the reader's own code was lost: %v", err)
	}
}

func TestWhatIsNotTextIsNamed(t *testing.T) {
	for _, f := range allFormats {
		checkExamples(t, f, []example{
			{"zstd", "\x28\xb5\x2f\xfd", want("bad_request: the input is compressed")},
			{"damaged gzip", "\x1f\x8b\x08\x00", want("bad_request: line 1: the input is cut short")},
			{"GeoPackage", "SQLite format 3\x00", want("bad_request: the input is a shapefile, a GeoPackage")},
			{"workbook", "PK\x03\x04", want("bad_request: the input is a zip archive")},
		})
	}
}

func TestMemoryIsBoundedByTheWindowAndTheRowLimit(t *testing.T) {
	const limit, size = 64 << 10, 4 * windowBytes
	for _, c := range []struct {
		format        Format
		start, filler string
		want          string
	}{
		{CSV, "id,lon,lat\n", ",", "too_large: line 2"},
		{CSV, "id,lon,lat\n\"", "a,1,2\n", "too_large: line 2"},
		{NDJSON, "", "x", "row 1: the row is longer"},
		{GeoJSON, `{"features":[`, "[", "bad_request: line 1"},
		{GeoJSON, `{`, `"a":1,`, "too_large: line 1"},
	} {
		in := strings.NewReader(c.start + strings.Repeat(c.filler, size/len(c.filler)))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := transcript(newReader(c.format, geo, Options{}, newSource(in, bufferBytes, limit)))
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > size/2 || len(got) != 1 || !strings.HasPrefix(got[0], c.want) {
			t.Errorf("%s of %q: allocated %d bytes and gave %q", c.format, c.filler, used, got)
		}
	}
}

func TestNamingAFormat(t *testing.T) {
	for header, want := range map[string]Format{
		"text/csv; charset=UTF-8": CSV, "Application/X-NDJSON": NDJSON, "application/geo+json": GeoJSON,
		"": "", "application/json": "", "text/csv; charset=windows-1252": CSV, "text/csv; charset=klingon": "",
		"text/tab-separated-values": CSV, "application/geo+json-seq": GeoJSON,
	} {
		if got, _, err := ByContentType(header); got != want || (fault.CodeOf(err) == fault.BadRequest) != (want == "") {
			t.Errorf("ByContentType(%q) = %q, %v", header, got, err)
		}
	}
	for name, want := range map[string]Format{"a.CSV.GZ": CSV, "b.jsonl": NDJSON, "c.d/e.geojson": GeoJSON, "f.gz": "", "csv": ""} {
		if got, ok := ByExtension(name); got != want || ok != (want != "") {
			t.Errorf("ByExtension(%q) = %q, %v", name, got, ok)
		}
	}
}

// FuzzReader checks that any input is read to an end, and the same however it arrives.
func FuzzReader(f *testing.F) {
	for _, format := range allFormats {
		f.Add(sample(format, 2))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, format := range allFormats {
			whole := transcript(newReader(format, geo, Options{}, newSource(bytes.NewReader(text), testLimit, testLimit)))
			pieces := transcript(newReader(format, geo, Options{}, newSource(bytes.NewReader(text), 5, testLimit)))
			if !slices.Equal(whole, pieces) {
				t.Fatalf("%s: %q at once, %q in pieces", format, whole, pieces)
			}
		}
	})
}

func BenchmarkReader(b *testing.B) {
	const rows = 200000 // most of them past the window
	for _, f := range allFormats {
		b.Run(string(f), func(b *testing.B) {
			text := sample(f, rows)
			b.SetBytes(int64(len(text)))
			b.ReportAllocs()
			for b.Loop() {
				r := NewReader(f, geo, Options{}, bytes.NewReader(text))
				for range rows {
					if _, err := r.Next(); err != nil {
						b.Fatal(err)
					}
				}
			}
			b.ReportMetric(float64(b.N*rows)/b.Elapsed().Seconds(), "rows/s")
		})
	}
}
