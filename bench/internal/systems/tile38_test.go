package systems

import (
	"bufio"
	"io"
	"net"
	"reflect"
	"strings"
	"testing"

	"github.com/orthant-db/orthant/bench/internal/workload"
)

// The other peers are started by the benchmark, which checks their answers on every run.
func TestTile38Exchanges(t *testing.T) {
	at := workload.Place{Lon: 2.5, Lat: 48}
	moved := []workload.Point{{Place: at, ID: 7, Population: 90}, {Place: at, ID: 8}}
	for _, c := range []struct {
		request       workload.Request
		sent, reply   string
		want          workload.Answer
		errorMentions string
	}{
		{workload.Request{Op: workload.Nearest, At: at}, "NEARBY bench LIMIT 10 IDS POINT 48 2.5",
			"*2\r\n:0\r\n*2\r\n$2\r\n12\r\n$1\r\n5\r\n", workload.Answer{IDs: []int{12, 5}}, ""},
		{workload.Request{Op: workload.Box, At: at}, "WITHIN bench LIMIT 100000 IDS BOUNDS 47.9 2.4 48.1 2.6",
			"*2\r\n:0\r\n*0\r\n", workload.Answer{}, ""},
		{workload.Request{Op: workload.Count, At: at}, "WITHIN bench COUNT BOUNDS 38 -7.5 58 12.5", ":314\r\n", workload.Answer{Count: 314}, ""},
		{workload.Request{Op: workload.Batch, Moved: moved}, "SET bench 7 FIELD population 90 POINT 48 2.5 SET bench 8 FIELD population 0 POINT 48 2.5",
			"+OK\r\n-ERR read only\r\n", workload.Answer{}, "read only"},
	} {
		t.Run(string(c.request.Op), func(t *testing.T) {
			var sent recorder
			conn := &respConn{socket: &socket{Conn: &sent, in: bufio.NewReader(strings.NewReader(c.reply))}, encode: encodeTile38}
			var got workload.Answer
			err := conn.Do(c.request, &got)
			if (err != nil) != (c.errorMentions != "") || err != nil && !strings.Contains(err.Error(), c.errorMentions) {
				t.Fatalf("got the error %v, want %q", err, c.errorMentions)
			}
			if words := strings.Join(sent.words, " "); words != c.sent || !reflect.DeepEqual(got, c.want) {
				t.Errorf("sent %q and got %v, want %q and %v", words, got, c.sent, c.want)
			}
			if rest, _ := io.ReadAll(conn.in); len(rest) > 0 {
				t.Errorf("%q is left unread", rest)
			}
		})
	}
}

// A recorder keeps the words of the commands written to it.
type recorder struct {
	net.Conn
	words []string
}

func (r *recorder) Write(commands []byte) (int, error) {
	for line := range strings.FieldsSeq(string(commands)) {
		if line[0] != '*' && line[0] != '$' {
			r.words = append(r.words, line)
		}
	}
	return len(commands), nil
}
