package check

import (
	"errors"
	"slices"
	"testing"

	h "github.com/orthant-db/orthant/chaos/internal/history"
)

func TestWhatABackupMustHold(t *testing.T) {
	old, kept := object("kept", 1, 0, 1), object("kept", 2, 0, 1)
	first, second := object("reborn", 3, 0, 1), object("reborn", 4, 0, 1)
	refused := object("refused", 5, 0, 1)
	writes := []h.Op{
		op(h.Put, 0, 1, h.OK, old, 0), op(h.Put, 2, 3, h.OK, kept, 0), op(h.Put, 2, 3, h.Failed, refused, 0),
		op(h.Put, 0, 1, h.OK, first, 0), op(h.Delete, 11, 12, h.OK, h.Object{ID: "reborn"}, 0), op(h.Put, 13, 14, h.OK, second, 0),
	}
	for name, c := range map[string]struct {
		saved []h.Object
		want  string
	}{
		"as it began":          {[]h.Object{kept, first}, ""},
		"between two lives":    {[]h.Object{kept}, ""},
		"both lives":           {[]h.Object{kept, first, second}, "twice"},
		"a lost write":         {[]h.Object{first}, `left out "kept"`},
		"an overwritten state": {[]h.Object{old, first}, "could only be"},
		"a refused write":      {[]h.Object{kept, first, refused}, "could only be"},
	} {
		backup := h.Op{Kind: h.Backup, Call: 10, Return: 20, Outcome: h.OK, Query: &h.Query{}, Answer: &h.Answer{Objects: c.saved}}
		judge(t, name, Answers(append(slices.Clone(writes), backup)), c.want)
	}
}

func TestWhatRestoreMustRefuse(t *testing.T) {
	const cut = `{"orthant_backup":1}` + "\n"
	const whole = cut + `{"sha256":"00"}` + "\n"
	refused := errors.New("no")
	judge(t, "whole and taken", Refusal(0, []byte(whole), true, nil), "")
	judge(t, "whole and refused", Refusal(0, []byte(whole), true, refused), "reported success")
	judge(t, "cut short in silence", Refusal(0, []byte(cut), true, refused), "reported success")
	judge(t, "empty in silence", Refusal(0, nil, true, refused), "reported success")
	judge(t, "broken and refused", Refusal(0, []byte(cut), false, refused), "")
	judge(t, "broken and taken", Refusal(0, []byte(cut), false, nil), "broke off")
	judge(t, "broken after its end", Refusal(0, []byte(whole), false, nil), "")
}

func TestWhatRestoreMustMake(t *testing.T) {
	a, b := object("a", 1, 0, 1), object("b", 2, 0, 1)
	saved := []h.Object{a, b}
	judge(t, "the same", Restored(0, saved, []h.Object{b, a}), "")
	judge(t, "one fewer", Restored(0, saved, []h.Object{a}), "left out")
	judge(t, "one twice", Restored(0, saved, []h.Object{a, b, b}), "came twice")
	judge(t, "one moved", Restored(0, saved, []h.Object{a, object("b", 2, 5, 1)}), "not in the backup")
}
