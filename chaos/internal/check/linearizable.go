package check

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/orthant-db/orthant/chaos/internal/history"
)

const never = time.Duration(math.MaxInt64)

// A register is the state of one id on a single copy.
type register struct {
	serial int64 // 0 while there is no object
	// version is the highest that a client has been told. It is that of this serial if known is set.
	version uint64
	known   bool
}

func (r register) step(op *history.Op) (bool, register) {
	holds := op.If == nil || *op.If == r.serial
	switch {
	case op.Outcome == history.Missing:
		return r.serial == 0, r
	case op.Outcome == history.Unmet:
		return !holds, r
	case op.Kind == history.Get && r.known:
		return op.Object.Serial == r.serial && op.Version == r.version, r
	case op.Kind == history.Get:
		return op.Object.Serial == r.serial && op.Version > r.version, register{r.serial, op.Version, true}
	case !holds || op.Kind == history.Delete && r.serial == 0:
		return op.Outcome == history.Unknown, r
	case op.Version == 0:
		return true, register{op.Object.Serial, r.version, false}
	}
	return op.Version > r.version, register{op.Object.Serial, op.Version, true}
}

// Model describes one id to Porcupine. An operation's input is its *history.Op.
var Model = porcupine.Model{
	Init: func() any { return register{} },
	Step: func(state, input, _ any) (bool, any) { return state.(register).step(input.(*history.Op)) },
	DescribeOperation: func(input, _ any) string {
		op, condition := input.(*history.Op), ""
		if op.If != nil {
			condition = fmt.Sprintf(" if #%d", *op.If)
		}
		return fmt.Sprintf("%s #%d%s: %s v%d", op.Kind, op.Object.Serial, condition, op.Outcome, op.Version)
	},
}

// Linearizable checks the puts, gets and deletions of each id, and gives up on one after the limit.
// For the first id that fails it also returns how far a linearization got.
func Linearizable(ops []history.Op, limit time.Duration) (found []Violation, first *porcupine.LinearizationInfo) {
	byID := map[string][]*history.Op{}
	for i := range ops {
		if op := &ops[i]; op.Query == nil && (op.Outcome.Answered() || op.Outcome == history.Unknown) {
			byID[op.Object.ID] = append(byID[op.Object.ID], op)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		found = append(found, intact(byID[id])...)
		result, info := porcupine.CheckOperationsVerbose(Model, intervals(byID[id]), limit)
		switch result {
		case porcupine.Unknown:
			return append(found, Violation{Check: NameTraffic, Detail: fmt.Sprintf("the search for an order of the requests on %q timed out", id)}), first
		case porcupine.Illegal:
			detail := fmt.Sprintf("no order of the %d requests on %q explains their answers", len(byID[id]), id)
			found = append(found, Violation{NameLinearizable, stuckAt(info), detail})
			if first == nil {
				first = &info
			}
		}
	}
	return found, first
}

// intervals leaves a write of unknown outcome open for ever, unless a get saw it and so bounds it.
func intervals(ops []*history.Op) []porcupine.Operation {
	seen := map[int64]time.Duration{}
	for _, op := range ops {
		if op.Kind == history.Get && op.Outcome == history.OK {
			if at, ok := seen[op.Object.Serial]; !ok || op.Return < at {
				seen[op.Object.Serial] = op.Return
			}
		}
	}
	var out []porcupine.Operation
	var rows []time.Duration // when each row of the drawing is free again
	for _, op := range slices.SortedFunc(slices.Values(ops), byCall) {
		end := op.Return
		if op.Outcome == history.Unknown {
			end = never
			if at, ok := seen[op.Object.Serial]; ok {
				end = max(at, op.Call)
			}
		}
		row := slices.IndexFunc(rows, func(free time.Duration) bool { return free < op.Call })
		if row < 0 {
			row = len(rows)
			rows = append(rows, 0)
		}
		rows[row] = end
		out = append(out, porcupine.Operation{ClientId: row, Input: op, Call: int64(op.Call), Return: int64(end)})
	}
	return out
}

// intact checks that each get returned, field for field, something that was put.
func intact(ops []*history.Op) (found []Violation) {
	written := map[history.Object]bool{}
	for _, op := range ops {
		if op.Kind == history.Put {
			written[op.Object] = true
		}
	}
	for _, op := range ops {
		if op.Kind == history.Get && op.Outcome == history.OK && !written[op.Object] {
			found = append(found, Violation{NameLinearizable, op.Call, fmt.Sprintf("a get returned %v, which no write can have stored", op.Object)})
		}
	}
	return found
}

// stuckAt returns the latest call in any partial linearization.
func stuckAt(info porcupine.LinearizationInfo) (at time.Duration) {
	for _, partial := range slices.Concat(info.PartialLinearizationsOperations()...) {
		for _, op := range partial {
			at = max(at, time.Duration(op.Call))
		}
	}
	return at
}
