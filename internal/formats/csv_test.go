package formats

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"slices"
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
		{"no id", head + ",1,2\n", want("row 2: id is missing")},
		{"too many cells", head + "a,1,5,2\nb,3,4\n", want("row 2: the row has 4 cells and the header 3", b)},
		{"unnamed columns", "id,lon,lat,,\na,1,2,,\nb,3,4,,x\n", want(a, "row 3: column 5 has a value but no name")},
		{"Windows-1252", head + "caf\xe9,1,2\n", want(`row 2: column "id": the text is not UTF-8`)},
		{"stray quote", head + "\"x,1,2\ny,1,2\n\"z\",1,2\nb,3,4\n", want(`row 2: text follows the closing quote of a cell: separate cells with commas, and write a quote inside a cell as "" (quotes join lines 2 to 4`, b)},
		{"cut inside quotes", head + "a,1,2\nb,3,\"4", want(a, "bad_request: line 3: a quote is never closed")},
		{"too long", head + "a,1,2\n" + strings.Repeat("x", testLimit) + ",1,2\n", want(a, "too_large: line 3: the row is longer")},
	})
}

func TestCSVHeaders(t *testing.T) {
	const refused = "bad_request: line 1: "
	checkExamples(t, CSV, []example{
		{"empty", "", want("bad_request: the input is empty")},
		{"no dimension", "id,lon,latitude\n", want(refused + `the header has no column "lat"`)},
		{"no id", "lon,lat\n", want(refused + `the header has no column "id"`)},
		{"repeated", "id,lon,lat,x,x\n", want(refused + `the header has the column "x" twice`)},
		{"measure in another case", "id,lon,lat,Pop\n", want(refused + `the header has "Pop" where "pop" is needed`)},
		{"spaces", "id, lon, lat\n", want(refused + `the header has " lon" where "lon" is needed`)},
		{"semicolons", "id;lon;lat\n", want(refused + "cells are separated by semicolons")},
		{"quoted, with semicolons", `"id";"lon";"lat"`, want(refused + "cells are separated by semicolons")},
		{"tabs", "id\tlon\tlat\n", want(refused + "cells are separated by tabs")},
		{"sep", "sep=,\nid,lon,lat\n", want(refused + `a "sep=" line`)},
		{"carriage returns", "id,lon,lat,name\ra,1,2,x\r", want(refused + "lines end with a carriage return alone")},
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
		r := records{src: newSource(&text, rapid.IntRange(1, 64).Draw(t, "buffer"), 1<<20)}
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
			line += 1 + strings.Count(strings.Join(row, ""), "\n")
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

func TestColumns(t *testing.T) {
	got, err := Columns(strings.NewReader(byteOrderMark + "id,\"a,b\"\r\n1,2\r\n"))
	if err != nil || !slices.Equal(got, []string{"id", "a,b"}) {
		t.Fatalf("got %q, %v", got, err)
	}
}
