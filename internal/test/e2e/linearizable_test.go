package e2e

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

// An operation is on a register whose value is the object's x, or 0 when it is absent.
type operation struct {
	method string
	x      float64
	status int
}

var register = porcupine.Model{
	Init: func() any { return 0.0 },
	Step: func(state, input, _ any) (bool, any) {
		switch op := input.(operation); op.method {
		case "GET":
			return state == op.x, state
		case "DELETE":
			return op.status == 504 || (op.status == 404) == (state == 0.0), 0.0
		default:
			return true, op.x
		}
	},
}

func TestEachIDIsLinearizableThroughMovesAndFailover(t *testing.T) {
	c, one, two := startCluster(t)
	one.want(201, "PUT", "c", `{"space":"cartesian","shard_objects":100}`)
	one.load("c", 800, gridRow)
	var clock atomic.Int64
	var stop atomic.Bool
	var mu sync.Mutex
	var clients sync.WaitGroup
	histories := map[string][]porcupine.Operation{}
	for client := range 8 {
		clients.Go(func() {
			random := rand.New(rand.NewPCG(uint64(client), 9))
			for !stop.Load() {
				id := fmt.Sprint("hot", random.IntN(3))
				op := operation{method: []string{"GET", "GET", "PUT", "PUT", "DELETE"}[random.IntN(5)]}
				body := ""
				if op.method == "PUT" {
					op.x = 1 - random.Float64()
					body = fmt.Sprintf(`{"point":[%v,%v]}`, op.x, random.Float64())
				}
				call := clock.Add(1)
				r := []api{one, two}[client%2].do(op.method, "c/objects/"+id, body)
				end := clock.Add(1)
				op.status = r.status
				switch {
				case r.status == 503:
					continue
				case r.status == 504:
					end = math.MaxInt64
				case r.status == 200 && op.method == "GET":
					op.x = r.answer().Point[0]
				case r.status != 200 && r.status != 404:
					t.Errorf("%s: %v", op.method, r)
				}
				mu.Lock()
				histories[id] = append(histories[id], porcupine.Operation{ClientId: client, Input: op, Call: call, Return: end})
				mu.Unlock()
			}
		})
	}
	traffic := func() {
		goal := clock.Load() + 1000
		testkit.Eventually(t, func() error {
			if clock.Load() < goal {
				return errors.New("too little traffic")
			}
			return nil
		})
	}
	for _, name := range []string{"n0", "n1", "n2"} {
		traffic()
		c.stop(name)
		traffic()
		c.start(name, 3)
	}
	stop.Store(true)
	clients.Wait()
	for id, history := range histories {
		if len(history) < 500 || !porcupine.CheckOperations(register, history) {
			t.Errorf("the %d operations on %s are too few, or not linearizable", len(history), id)
		}
	}
}
