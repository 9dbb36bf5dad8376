package catalog

import (
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/orthant-db/orthant/internal/base/wire"
	"github.com/orthant-db/orthant/internal/test/testkit"
)

func (m *Machine) mustApply(commands ...Command) *View {
	for _, cmd := range commands {
		testkit.Must(m.Apply(cmd.Encode()))
	}
	return m.View()
}

func raiseFor(readers ...string) Command {
	return Command{Raise: &Raise{Format: NewestFormat, Readers: readers}}
}

func TestTheFormatRisesOnlyIfEveryMemberWasAsked(t *testing.T) {
	register := Command{Register: &Node{Member: "d/1"}}
	for name, test := range map[string]struct {
		before []Command
		want   int
	}{
		"all were asked":       {nil, NewestFormat},
		"one registered since": {[]Command{register}, 0},
		"that one is draining": {[]Command{register, {Drain: "d/1"}}, 0},
		"that one is removed":  {[]Command{register, {Drain: "d/1"}, {Retire: "d/1"}}, NewestFormat},
	} {
		m := founded()
		m.mustApply(test.before...)
		m.mustApply(raiseFor("a/1", "b/1", "c/1"))
		reopened := testkit.Must(Open(testkit.Must(m.Freeze().Write(nil))))
		if got := reopened.View().Format; got != test.want {
			t.Errorf("%s: got format %d, want %d", name, got, test.want)
		}
	}
}

func TestOnlyANodeThatReadsTheFormatRegisters(t *testing.T) {
	v := founded().mustApply(
		raiseFor("a/1", "b/1", "c/1"),
		Command{Register: &Node{Member: "old/1"}},
		Command{Register: &Node{Member: "new/1"}, Reads: NewestFormat},
	)
	if v.Node("old/1").Member != "" || v.Node("new/1").State != Staying {
		t.Errorf("got the nodes %v, want new/1 among them and not old/1", v.Nodes)
	}
}

// The first release is modelled by taking from each command the fields that it does not know.
func TestReplicasOfBothReleasesAgreeWhileAnOldNodeIsAMember(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		older, newer := founded(), founded()
		members := rapid.SampledFrom([]string{"b/1", "c/1", "d/1", "e/1"}) // a/1 is the old node
		for range 20 {
			cmd := rapid.SampledFrom([]Command{
				{Register: &Node{Member: members.Draw(t, "registers")}, Reads: rapid.IntRange(0, NewestFormat).Draw(t, "reads")},
				{Drain: members.Draw(t, "drains")},
				{Retire: members.Draw(t, "retires")},
				raiseFor(rapid.SliceOf(members).Draw(t, "readers")...),
			}).Draw(t, "command")
			got := newer.mustApply(cmd).Since(0)
			cmd.Reads = 0
			cmd.Raise = nil
			want := older.mustApply(cmd).Since(0)
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("got %+v, want %+v", got, want)
			}
		}
	})
}

func TestAnOldNodesCopyDoesNotHideTheFormat(t *testing.T) {
	m := founded()
	raised := m.mustApply(raiseFor("a/1", "b/1", "c/1"))
	now := m.mustApply(Command{Register: &Node{Member: "d/1"}, Reads: NewestFormat})
	stripped := now.Since(0)
	stripped.Format = 0
	if got := testkit.Must(raised.With(stripped)); got.Format != NewestFormat || got.Version != now.Version {
		t.Errorf("a view that knew the format: got %+v, want format %d at version %d", got, NewestFormat, now.Version)
	}
	misled := testkit.Must(new(View).With(stripped))
	if got := testkit.Must(misled.With(now.Since(misled.Version))); !reflect.DeepEqual(got.Since(0), now.Since(0)) {
		t.Errorf("a view that began with the copy: got %+v, want %+v", got, now)
	}
}

func TestAReplicaRefusesANewerFormat(t *testing.T) {
	_, opening := Open(wire.Seal(formatVersion, &Update{Version: 1, Format: NewestFormat + 1}))
	cmd := raiseFor("a/1", "b/1", "c/1")
	cmd.Raise.Format++
	_, applying := founded().Apply(cmd.Encode())
	for _, err := range []error{opening, applying} {
		if err == nil || !strings.Contains(err.Error(), "upgrade Orthant") {
			t.Errorf("got %v, want advice to upgrade", err)
		}
	}
}
