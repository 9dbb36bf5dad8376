// Package workload drives one collection with concurrent clients, and records all that they see.
package workload

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/orthant-db/orthant/chaos/internal/history"
	"github.com/orthant-db/orthant/client"
)

// Config describes the load.
type Config struct {
	URLs       []string
	Options    client.Options
	Collection string
	Index      string
	Seed       uint64
	// Rate is the most requests a second, of all clients together.
	Rate float64
}

// A Driver makes requests and records them.
type Driver struct {
	*history.Recorder
	config  Config
	space   *space
	routers []*router
	serial  atomic.Int64
	// hushed makes the crews skip their turns, and sitting has the clients that run in their place: see Hush.
	hushed  atomic.Bool
	sitting sync.WaitGroup
	// backingUp is held during a backup, and while backups are paused.
	backingUp sync.Mutex
	// Admin is for requests that are no part of the history. It tries each router in turn.
	Admin *client.Client
}

type router struct {
	client     *client.Client
	collection *client.Collection
	inUse      sync.RWMutex
}

// New returns a driver. It makes no request yet.
func New(config Config, recorder *history.Recorder) (*Driver, error) {
	admin, err := client.New(config.URLs, config.Options)
	if err != nil {
		return nil, err
	}
	d := &Driver{Recorder: recorder, config: config, space: spaces[SpaceOf(config.Seed)], Admin: admin}
	config.Options.Attempts = 1
	for _, url := range config.URLs {
		c, err := client.New([]string{url}, config.Options)
		if err != nil {
			return nil, err
		}
		d.routers = append(d.routers, &router{client: c, collection: c.Collection(config.Collection)})
	}
	return d, nil
}

// Close releases the connections.
func (d *Driver) Close() {
	d.Admin.Close()
	for _, r := range d.routers {
		r.client.Close()
	}
}

// Collection returns the collection, for requests that are no part of the history.
func (d *Driver) Collection() *client.Collection { return d.Admin.Collection(d.config.Collection) }

// Withdraw does what a load balancer would before a router stops: it sends new requests elsewhere,
// and waits for those under way.
func (d *Driver) Withdraw(router int) (restore func()) {
	r := d.routers[router]
	r.inUse.Lock()
	r.client.Close()
	return r.inUse.Unlock
}

const (
	// longTimeout outlasts a router's own retries.
	longTimeout = 40 * time.Second
	// A reader with shortTimeout keeps asking while others are stuck, which is when a stale answer is likeliest.
	shortTimeout = 600 * time.Millisecond
)

// A caller is one client. It makes one request at a time.
type caller struct {
	*Driver
	*rand.Rand
	timeout time.Duration
	// via, modulo their number, is the router of the next request.
	via int
}

func (d *Driver) caller(timeout time.Duration) *caller {
	return &caller{Driver: d, Rand: rand.New(rand.NewPCG(d.config.Seed, uint64(d.serial.Add(1)))), timeout: timeout}
}

// do times a request and fills in its outcome.
func (c *caller) do(ctx context.Context, op *history.Op, request func(context.Context, *router) error) {
	op.Router = c.via % len(c.routers)
	for !c.routers[op.Router].inUse.TryRLock() {
		op.Router = (op.Router + 1) % len(c.routers)
	}
	r := c.routers[op.Router]
	defer r.inUse.RUnlock()
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	op.Call = c.Now()
	err := request(ctx, r)
	op.Return = c.Now()
	switch {
	case err == nil:
		op.Outcome = history.OK
	case errors.Is(err, client.ErrNoObject):
		op.Outcome = history.Missing
	case errors.Is(err, client.ErrPreconditionFailed):
		op.Outcome = history.Unmet
	case errors.Is(err, client.ErrOutcomeUnknown):
		op.Outcome = history.Unknown
	case ctx.Err() != nil && c.timeout == shortTimeout:
		op.Outcome = history.Abandoned
	default:
		op.Outcome = history.Failed
	}
	if !op.Outcome.Answered() {
		op.Error = err.Error()
	}
	if e, ok := errors.AsType[*client.Error](err); ok {
		op.Status = e.Status
	}
}

// put writes an object. If seen is set, the write is conditional on the state that this get found.
func (c *caller) put(ctx context.Context, o history.Object, seen *history.Op) history.Op {
	op := history.Op{Kind: history.Put, Object: o}
	var condition client.Condition
	if seen != nil {
		op.If = &seen.Object.Serial
		condition = client.IfAbsent()
		if seen.Object.Exists() {
			condition = client.IfVersion(seen.Version)
		}
	}
	defer c.Begin(op)()
	c.do(ctx, &op, func(ctx context.Context, r *router) (err error) {
		op.Version, err = r.collection.PutIf(ctx, encode(o), condition)
		return err
	})
	c.Add(op)
	return op
}

func (c *caller) get(ctx context.Context, id string) history.Op {
	op := history.Op{Kind: history.Get, Object: history.Object{ID: id}}
	c.do(ctx, &op, func(ctx context.Context, r *router) error {
		o, err := r.collection.Get(ctx, id)
		if err == nil {
			op.Object, op.Version = decode(o), o.Version
			op.Object.ID = id // so that another id's object is judged among this one's requests
		}
		return err
	})
	c.Add(op)
	return op
}

func (c *caller) delete(ctx context.Context, id string) history.Op {
	op := history.Op{Kind: history.Delete, Object: history.Object{ID: id}}
	defer c.Begin(op)()
	c.do(ctx, &op, func(ctx context.Context, r *router) (err error) {
		op.Version, err = r.collection.Delete(ctx, id)
		return err
	})
	c.Add(op)
	return op
}

// load writes objects in bulk, and reports whether all are sure to be written.
func (c *caller) load(ctx context.Context, objects []history.Object) bool {
	op := history.Op{Kind: history.Put}
	for _, o := range objects {
		defer c.Begin(history.Op{Kind: history.Put, Object: o})()
	}
	c.do(ctx, &op, func(ctx context.Context, r *router) error {
		report, err := r.collection.PutAll(ctx, func(yield func(client.Object) bool) {
			for _, o := range objects {
				if !yield(encode(o)) {
					return
				}
			}
		})
		if err == nil && report.Written != int64(len(objects)) {
			return &client.Error{Status: 422, Detail: fmt.Sprintf("of %d good rows: %+v", len(objects), report)}
		}
		return err
	})
	if op.Outcome != history.OK {
		op.Outcome = history.Unknown // a load is not atomic
	}
	for _, o := range objects {
		op.Object = o
		c.Add(op)
	}
	return op.Outcome == history.OK
}
