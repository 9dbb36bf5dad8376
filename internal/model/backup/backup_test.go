package backup

import (
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/internal/model/object"
	"github.com/orthant-db/orthant/internal/model/schema"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

// format1 must be read by every later release.
const format1 = `{"orthant_backup":1}
{"collection":"empty","definition":{"space":"geo","dimensions":["lon","lat"],"measures":[],"index":"rrstar","extent":{"min":[-180,-90],"max":[180,90]},"shard_objects":65536}}
{"collection":"one","definition":{"space":"geo","dimensions":["lon","lat"],"measures":[],"index":"rrstar","extent":{"min":[-180,-90],"max":[180,90]},"shard_objects":65536}}
{"id":"a","point":[1,2]}
{"sha256":"9f85392c0fbb57882ef2dd5e74401db0dd23c81557963518b70b4484a490f25b"}
`

func encode(objects ...string) (out []byte) {
	def, e := testkit.Must(schema.Parse(nil)), NewEncoder()
	lines := []Line{{Start: true}, {Collection: &Collection{"empty", def}}, {Collection: &Collection{"one", def}}}
	for _, text := range objects {
		lines = append(lines, Line{Object: new(testkit.Must(object.Parse(def, "", []byte(text))))})
	}
	for _, line := range append(lines, Line{End: true}) {
		out = append(e.Append(out, line), '\n')
	}
	return out
}

func TestObjectsOfAnyLengthComeBack(t *testing.T) {
	objects := []string{`{"id":"long","point":[1,2],"properties":{"p":"` + strings.Repeat(`{\"id\":`, 50000) + `"}}`, `{"id":"b","point":[3,4]}`}
	got := map[string]string{}
	parts, err := Read(bytes.NewReader(encode(objects...)), func(c Collection, r io.Reader) error {
		got[c.Name] = string(testkit.Must(io.ReadAll(r)))
		return nil
	})
	if err != nil || len(parts) != 2 || parts[1].Objects != 2 || got["empty"] != "" || got["one"] != strings.Join(objects, "\n")+"\n" {
		t.Fatalf("got %v, %v", parts, err)
	}
}

func TestEveryTruncationAndEveryFlippedBitIsRefused(t *testing.T) {
	if parts, err := Read(strings.NewReader(format1), nil); err != nil || parts[1].Objects != 1 {
		t.Fatalf("the whole backup gave %v, %v", parts, err)
	}
	for i := range len(format1) {
		flipped := []byte(format1)
		flipped[i] ^= 1
		for _, damaged := range []string{format1[:i], string(flipped), format1 + "x"} {
			if _, err := Read(strings.NewReader(damaged), nil); err == nil {
				t.Fatalf("accepted %q", damaged)
			}
		}
	}
	if _, err := Read(strings.NewReader("{\"orthant_backup\":2}\n"), nil); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a newer format gave %v", err)
	}
}
