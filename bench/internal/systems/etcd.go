package systems

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/orthant-db/orthant/bench/internal/process"
	"github.com/orthant-db/orthant/bench/internal/workload"
)

const etcdMembers = 3

// etcdSettings leave room for a long run. etcd compacts by revision every 5 minutes, so a turn is over before it does.
var etcdSettings = []string{
	"--quota-backend-bytes=8589934592", "--auto-compaction-mode=revision", "--auto-compaction-retention=100000",
	"--logger=zap", "--log-level=error",
}

// etcd stands for what a well-tuned Raft store pays for a replicated write. It keeps a move as a plain value.
type etcd struct {
	onlyMoves
	dir       string
	addresses []string // for clients
	members   []*process.Process
	leader    string // its address, as last seen
}

// StartEtcd runs a cluster of three members.
func StartEtcd(ctx context.Context) (System, error) {
	program, err := exec.LookPath("etcd")
	if err != nil {
		return nil, errors.New("etcd is not installed: apt-get install etcd-server")
	}
	e := &etcd{}
	e.dir, err = os.MkdirTemp("", "bench-etcd-")
	if err != nil {
		return nil, err
	}
	err = e.launch(program)
	if err == nil {
		err = process.Await(ctx, func() error { return e.findLeader(ctx) }, e.members...)
	}
	if err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

func (e *etcd) launch(program string) error {
	ports, err := process.FreePorts(2 * etcdMembers)
	if err != nil {
		return err
	}
	name := func(i int) string { return fmt.Sprint("m", i) }
	peerURL := func(i int) string { return "http://127.0.0.1:" + ports[etcdMembers+i] }
	var cluster []string
	for i := range etcdMembers {
		cluster = append(cluster, name(i)+"="+peerURL(i))
	}
	for i := range etcdMembers {
		address := "127.0.0.1:" + ports[i]
		args := []string{
			"--name", name(i), "--data-dir", filepath.Join(e.dir, name(i)), "--initial-cluster", strings.Join(cluster, ","),
			"--listen-client-urls", "http://" + address, "--advertise-client-urls", "http://" + address,
			"--listen-peer-urls", peerURL(i), "--initial-advertise-peer-urls", peerURL(i),
		}
		member, err := process.Start(exec.Command(program, append(args, etcdSettings...)...), filepath.Join(e.dir, name(i)+".log"))
		if err != nil {
			return err
		}
		e.addresses = append(e.addresses, address)
		e.members = append(e.members, member)
	}
	return nil
}

// findLeader notes which member leads.
func (e *etcd) findLeader(ctx context.Context) error {
	const headerField, memberField, leaderField = 1, 2, 4
	for _, address := range e.addresses {
		status, err := callOnce(ctx, address, "/etcdserverpb.Maintenance/Status", nil)
		if err != nil {
			return err
		}
		_, header := protoField(status, headerField)
		member, _ := protoField(header, memberField)
		leader, _ := protoField(status, leaderField)
		if leader != 0 && leader == member {
			e.leader = address
			return nil
		}
	}
	return errors.New("no member of etcd leads")
}

func callOnce(ctx context.Context, address, method string, message []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	c, err := dialGRPC(ctx, address)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	return c.call(method, message)
}

// Dial connects to the leader, which spares etcd the hop from a follower.
func (e *etcd) Dial(ctx context.Context) (Conn, error) { return dialEtcd(ctx, e.leader) }

// Load gives every point its key. It is not timed, since etcd has no bulk load and builds no spatial index.
func (e *etcd) Load(ctx context.Context, points []workload.Point) (time.Duration, error) {
	const connections = 16
	var group errgroup.Group
	for i := range connections {
		group.Go(func() error {
			c, err := dialEtcd(ctx, e.leader)
			if err != nil {
				return err
			}
			defer c.Close()
			return c.putAll(points[i*len(points)/connections : (i+1)*len(points)/connections])
		})
	}
	if err := group.Wait(); err != nil {
		return 0, err
	}
	// A member answers a read only once it has applied all, so none is still busy afterwards.
	for _, address := range e.addresses {
		count, err := countEtcdKeys(ctx, address)
		if err != nil {
			return 0, err
		}
		if count != len(points) {
			return 0, fmt.Errorf("etcd holds %d keys, not %d", count, len(points))
		}
	}
	return 0, e.findLeader(ctx)
}

func (e *etcd) Close() {
	for _, member := range e.members {
		member.Stop(syscall.SIGKILL)
	}
	os.RemoveAll(e.dir)
}
