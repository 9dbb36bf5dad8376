package formats

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestCSVRows(t *testing.T) {
	const head, a, b = "id,lon,lat\n", `"id":"a","point":[1,2]`, `"id":"b","point":[3,4]`
	checkExamples(t, CSV, []example{
		{"any order, no last line break", "lat,id,lon\n2,a,1\n4,b,3", want(a, b)},
		{"byte-order mark and CRLF", byteOrderMark + "\"id\",lon,lat\r\na,1,2\r\nb,3,\"4\"\r\n", want(a, b)},
		{"blank rows count as lines", "\n" + head + "\n,,\n \nb,3,north\n", want(`row 6: lat is "north"`)},
		{"header alone", head, nil},
		{"text stays text", "id,lon,lat,zip,country,big,phone,none,exact\n007,1,2,00731,NA,12345678901234567890123,+33,,1.50\n",
			want(`"id":"007","point":[1,2],"properties":{"zip":"00731","country":"NA","big":12345678901234567890123,"phone":"+33","exact":1.50}`)},
		{"quotes", "id,lon,lat,x,y\na,1,2,\"p,\"\"q\"\"\nr\",5\" disk\nb,3\n",
			want(a+`,"properties":{"x":"p,\"q\"\u000ar","y":"5\" disk"}`, "row 4: the row has only 2 of the header's 5 cells")},
		{"loose numbers", "id,lon,lat,pop\na, +1 ,02.,007\n", want(a + `,"properties":{"pop":7}`)},
		{"not numbers", head + "a,NaN,2\na,-Inf,2\na,0x1p0,2\na,1_0,2\na,1e999,2\na,,2\n",
			want(`row 2: lon is "NaN"`, `row 3: lon is "-Inf"`, `row 4: lon is "0x1p0"`, `row 5: lon is "1_0"`, `row 6: lon is "1e999"`, "row 7: lon is blank")},
		{"measures", "id,lon,lat,pop\na,1,2,NA\na,1,2,\"1,234\"\na,1,2,1e999\nb,3,4,\n",
			want(`row 2: pop is "NA"`, `row 3: pop is "1,234"`, "row 4: properties.pop", b)},
		{"off the globe", head + "a,1,91\n", want("row 2: point")},
		// The ids are stored, so a release that gave others would double every file that is imported again.
		{"no id", head + ",1,2\n", want(`"id":"8581866f016a9eb5-1","point":[1,2]`)},
		{"too many cells", head + "a,1,5,2\nb,3,4\n", want("row 2: the row has 4 cells and the header 3", b)},
		{"unnamed columns", "id,lon,lat,,\na,1,2,,\nb,3,4,,x\n", want(a, "row 3: column 5 has a value but no name")},
		{"damaged UTF-8", head + "é,1,2\ncaf\xe9,1,2\nb,3,4\n", want(`"id":"é"`, "row 3: the text is not UTF-8", b)},
		{"Cyrillic", head + "\xcc\xee\xf1\xea\xe2\xe0,1,2\n", want("bad_request: line 2: the text is not UTF-8, nor does it read as Windows-1252")},
		{"an index column", ",id,lon,lat\n0,a,1,2,,\n", want(a + `,"properties":{"column_1":0}`)},
		{"one type a column", "id,lon,lat,code,n\na,1,2,90210,1\nb,3,4,00731,2.5\n",
			want(a+`,"properties":{"code":"90210","n":1}`, b+`,"properties":{"code":"00731","n":2.5}`)},
		{"a postal code", "id,lon,lat,Postal Code\na,1,2,90210\n", want(a + `,"properties":{"Postal Code":"90210"}`)},
		{"totals", "id,lon,lat,n\na,1,2,3\n,,,about 3\n", want(a+`,"properties":{"n":3}`, "row 3: lon is blank")},
		{"an apostrophe", "id,lon,lat,p,q:text\na,1,2,'s-Hertogenbosch,'=1\n", want(a + `,"properties":{"p":"'s-Hertogenbosch","q":"=1"}`)},
		{"thousands or decimals", "id;lon;lat;pop\na;1;2;1,234\n", want(`row 2: pop is "1,234", where the mark may part thousands`)},
		{"thousands", "id;lon;lat;pop;n\na;1,0;2;1.234;\nb;3;4;1,234;1.234\n", want(a+`,"properties":{"pop":1234}`, b+`,"properties":{"pop":1.234,"n":"1.234"}`)},
		{"grouped measures", "id,lon,lat,pop\na,1.0,2,\"-1,234,567.5\"\nb,3,4,1\u00a0234\nc,3,4,\"12,34\"\n",
			want(a+`,"properties":{"pop":-1234567.5}`, b+`,"properties":{"pop":1234}`, `row 4: pop is "12,34"`)},
		{"GBK", head + "Z\xa8\xb9rich,1,2\n", want("bad_request: line 2: the text is not UTF-8, nor")},
		{"a list", "id;lon;lat;lines\na;1.0;2;1,5\n", want(a + `,"properties":{"lines":"1,5"}`)},
		{"swapped", head + "tokyo,35.7,139.7\n", want("row 2: point has latitude 139.7; lat must be from -90 to 90, and comes after lon: latitude and longitude may be swapped")},
		{"projected", head + "a,261600,6250000\n", want("row 2: point has lon 261600, far beyond any degrees; if it is in a projected CRS")},
		{"WKT", "WKT,id\nPOINT Z (1 2 3),a\n\"SRID=4326;linestring(1 2, 3 4)\",b\n,c\nPOINT EMPTY,d\nSRID=3857;POINT(1 2),e\n0101,f\n" + strings.Repeat("GEOMETRYCOLLECTION(", 20) + ",g\n",
			want(`"id":"a","geometry":{"type":"Point","coordinates":[1,2,3]}`, `"id":"b","geometry":{"type":"LineString","coordinates":[[1,2],[3,4]]}`,
				"row 4: WKT: it is empty", "row 5: WKT: the geometry is empty", "row 6: WKT: it has SRID=3857, which may be a projected CRS", `row 7: WKT: "0101" is not WKT`, "row 8: WKT: it is nested")},
		{"stray quote", head + "\"x,1,2\ny,1,2\n\"z\",1,2\nb,3,4\n", want(`row 2: text follows the closing quote of a cell: put quotes around the whole cell, and write a quote inside a cell as "" (quotes join lines 2 to 4`, b)},
		{"truncated inside quotes", head + "a,1,2\nb,3,\"4", want(a, "bad_request: line 3: a quote is never closed")},
		{"too long", head + "a,1,2\n" + strings.Repeat("x", testLimit) + ",1,2\n", want(a, "too_large: line 3: the row is longer")},
	})
}

func TestCSVHeaders(t *testing.T) {
	const refused = "bad_request: line 1: "
	checkExamples(t, CSV, []example{
		{"empty", "", want("bad_request: the input is empty")},
		{"no dimension", "A title\nid;lon;y\n", want(`bad_request: line 2 reads "id;lon;y", and a header needs the columns lon and lat`)},
		{"no header", "a,1,2\n", want(`bad_request: line 1 reads "a,1,2"`)},
		{"repeated", "id,lon,lat,x,x\n", want(refused + `the header has the column "x" twice`)},
		{"two longitudes", "id,lng,long,lat\n", want(refused + `both "lng" and "long" could be lon`)},
		{"the very name first", "id,longitude,lon,LAT\na,5,1,2\n", want(`"id":"a","point":[1,2],"properties":{"longitude":5}`)},
		{"a title like a column", "Geometry\nid,lon,lat\na,1,2\n", want(`"id":"a","point":[1,2]`)},
	})
}

func TestRecordsReadWhatEncodingCSVWrites(t *testing.T) {
	cell := rapid.StringOf(rapid.RuneFrom([]rune("a1é ,\"\n\r")))
	rapid.Check(t, func(t *rapid.T) {
		rows := rapid.SliceOf(rapid.SliceOfN(cell, 1, 5)).Draw(t, "rows")
		var text bytes.Buffer
		if err := csv.NewWriter(&text).WriteAll(rows); err != nil {
			t.Fatal(err)
		}
		r := records{delimiter: ',', src: newSource(&text, rapid.IntRange(1, 64).Draw(t, "buffer"), 1<<20)}
		line := 1
		for _, row := range rows {
			if err := r.read(len(row)); err != nil || r.flaw != "" || r.first != line || r.count != len(row) {
				t.Fatalf("row %q on line %d: got %d cells on line %d, %q, %v", row, line, r.count, r.first, r.flaw, err)
			}
			for i, want := range row {
				if got := string(r.cell(i)); got != want {
					t.Fatalf("cell %d is %q, want %q", i, got, want)
				}
			}
			line += 1 + len(regexp.MustCompile("\r\n?|\n").FindAllString(strings.Join(row, ","), -1))
		}
		if err := r.read(1); !errors.Is(err, io.EOF) {
			t.Fatalf("after the last row: %v", err)
		}
	})
}

func TestNumbersAreThoseOfJSON(t *testing.T) {
	var try func(text string)
	try = func(text string) {
		if got := isJSONNumber([]byte(text)); got != json.Valid([]byte(text)) {
			t.Fatalf("isJSONNumber(%q) = %v", text, got)
		}
		if len(text) < 6 {
			for _, c := range "01-+.eE" {
				try(text + string(c))
			}
		}
	}
	try("")
}
