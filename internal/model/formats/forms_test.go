package formats

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

func encoded(e encoding.Encoding, text string) string {
	return testkit.Must(e.NewEncoder().String(text))
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	testkit.Must(io.WriteString(w, text))
	testkit.Must(0, w.Close())
	return packed.String()
}

func read(f Format, opts Options, text string) []string {
	return transcript(NewReader(f, geo, opts, strings.NewReader(text)))
}

func TestEveryWayToSaveATableGivesTheSameObjects(t *testing.T) {
	const header, rows = "id,name,country,code,pop,area,lon,lat\n", "007,Lüderitz,NA,90210,15137,15.3,15.16,-26.65\n8,Œuilly,FR,00731,,9.25,3.8,49.07\n"
	const clean = header + rows
	expected := want(
		`"id":"007","point":[15.16,-26.65],"properties":{"name":"Lüderitz","country":"NA","code":"90210","pop":15137,"area":15.3}`,
		`"id":"8","point":[3.8,49.07],"properties":{"name":"Œuilly","country":"FR","code":"00731","area":9.25}`)
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	quoted := func(text string) string {
		return `"` + strings.NewReplacer(",", `","`, "\n", "\"\n\"").Replace(strings.TrimSpace(text)) + `"`
	}
	for name, c := range map[string]struct {
		text string
		opts Options
	}{
		"clean":                 {text: clean},
		"byte-order mark":       {text: byteOrderMark + clean, opts: Options{Encoding: "latin1"}},
		"UTF-16LE":              {text: encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), with(",", "\t", "\n", "\r\n"))},
		"UTF-16BE":              {text: encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean)},
		"UTF-16 unmarked":       {text: encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean)},
		"UTF-32":                {text: encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean)},
		"Windows-1252":          {text: encoded(charmap.Windows1252, clean)},
		"a named encoding":      {text: encoded(charmap.Macintosh, clean), opts: Options{Encoding: "macintosh"}},
		"gzip":                  {text: gzipped(encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean))},
		"tabs":                  {text: with(",", "\t")},
		"bars":                  {text: with(",", "|")},
		"a named delimiter":     {text: with(",", "~"), opts: Options{Delimiter: "~"}},
		"semicolons":            {text: with(",", ";")},
		"decimal commas":        {text: "sep=;\n" + with(",", ";", ".", ",")},
		"quoted decimal commas": {text: strings.ReplaceAll(quoted(clean), ".", ",")},
		"all quoted":            {text: quoted(clean)},
		"CRLF and Ctrl-Z":       {text: with("\n", "\r\n") + endOfFile},
		"CR":                    {text: with("\n", "\r")},
		"CRCRLF":                {text: with("\n", "\r\r\n")},
		"blank rows":            {text: "\n" + with("\n", "\n,,,,,,,\n \n")},
		"title rows":            {text: "Towns, by \"size\";2026,,,,,,\n# lat and lon\n\n" + clean},
		"empty columns":         {text: with("\n", ",,\n")},
		"spaces after commas":   {text: with(",", ", ")},
		"spaces before quotes":  {text: strings.ReplaceAll(quoted(clean), ",", ", ")},
		"an untidy header":      {text: " ID ,name ,country,code,POP,area,Longitude\u00a0, LATITUDE\n" + rows},
		"lng":                   {text: with("lon", "lng")},
		"long":                  {text: with("lon", "Long")},
		"named columns":         {text: with("id", "Key", "lon", "E", "lat", "N"), opts: Options{IDColumn: "key", LonColumn: "E", LatColumn: "N"}},
	} {
		trickle := iotest.OneByteReader(strings.NewReader(c.text))
		for _, got := range [][]string{read(CSV, c.opts, c.text), transcript(NewReader(CSV, geo, c.opts, trickle))} {
			if !slices.Equal(got, expected) {
				t.Errorf("%s: got\n%s", name, strings.Join(got, "\n"))
			}
		}
	}
}

func TestGuessesAreNoted(t *testing.T) {
	r := NewReader(CSV, geo, Options{}, strings.NewReader("Caf\xe9s\nlon;lat;n;m;pop\n1,5;2;3;1.200;1.200\n1;2;NA;;\n"))
	transcript(r)
	notes := want("line 1 is not UTF-8, so the file was read as Windows-1252", "the header is on line 2", "numbers were read with a decimal comma",
		`the column "n" is text, since line 4 has "NA"`, `the column "m" is text, since line 3 has "1.200"; only a measure`,
		`the column "pop" has marks between thousands: "1.200" on line 3 was read as 1200`, NamedByContent)
	if !slices.EqualFunc(r.Notes(), notes, strings.HasPrefix) {
		t.Errorf("got %q", r.Notes())
	}
}

func TestAColumnKeepsItsTypePastTheWindow(t *testing.T) {
	filler := strings.Repeat("x", 1000)
	text := "id,lon,lat,code,late,pad\n" + strings.Repeat("a,1,2,5,,"+filler+"\n", windowBytes/len(filler)) + "b,1,2,6,x,\nc,1,2,7,1,\nd,1,2,007,,\n"
	got := read(CSV, Options{}, text)
	got = got[len(got)-2:]
	if !strings.HasSuffix(got[0], `{"code":7,"late":"1"}`) || !strings.Contains(got[1], `code is "007", but the rows before have numbers`) {
		t.Errorf("got %q", got)
	}
	table := testkit.Must(Survey(geo, Options{}, strings.NewReader(text)))
	got = read(CSV, Options{TextColumns: table.Text}, text)
	if !strings.Contains(got[0], `"code":"5"`) || !strings.Contains(got[len(got)-1], `"code":"007"`) {
		t.Errorf("with %v: %.80q and %q", table.Text, got[0], got[len(got)-1])
	}
}

func TestRowsWithoutAnID(t *testing.T) {
	ids := func(r io.Reader, opts Options) (ids []string) {
		for rows := NewReader(CSV, geo, opts, r); ; {
			if it, err := rows.Next(); err == nil {
				ids = append(ids, it.ID)
			} else if _, row := errors.AsType[*RowError](err); !row {
				return ids
			}
		}
	}
	of := func(text string) []string { return ids(strings.NewReader(text), Options{}) }
	distinct := func(lists ...[]string) int {
		return len(slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...)))))
	}
	const n = blockRows + 100
	long := "lon,lat\n" + strings.Repeat("1.5,2\n", n)
	whole := of(long)
	if distinct(whole) != n {
		t.Errorf("%d equal rows have %d ids", n, distinct(whole))
	}
	if !slices.Equal(whole, of(gzipped("A title\r"+strings.NewReplacer(",", ";", ".", ",", "\n", "\r").Replace(long)))) {
		t.Error("the same rows got other ids when saved otherwise")
	}
	if got := distinct(of("lon,lat\n1,2\n3,4\n"), of("lon,lat\n1,2\n3,5\n"), of("lon,lat\n1,2\n")); got != 5 {
		t.Errorf("files that begin alike have %d ids in all", got)
	}
	for length, kept := range map[int]int{100: 0, len(long) - 30: blockRows, len(long): blockRows} {
		if got := ids(io.MultiReader(strings.NewReader(long[:length]), iotest.ErrReader(io.ErrUnexpectedEOF)), Options{}); !slices.Equal(got, whole[:kept]) {
			t.Errorf("a stream that broke at byte %d gave %d ids, which sending it again would not all repeat", length, len(got))
		}
	}
	if got := ids(strings.NewReader("id,lon,lat\n,1,2\n,x,2\nown,1,2\n,1,2\n"), Options{IDPrefix: "p"}); !slices.Equal(got, want("p1", "own", "p4")) {
		t.Errorf("with a prefix: %q", got)
	}
	got := read(NDJSON, Options{IDColumn: "code"}, `{"point":[1,2],"properties":{"code":5}}`+"\n"+`{"point":[1,2]}`)
	if !slices.EqualFunc(got, want(`"id":"5"`, "row 2: properties.code: id is missing"), strings.HasPrefix) {
		t.Errorf("from a property: %q", got)
	}
}
