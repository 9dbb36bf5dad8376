package systems

import (
	"context"
	"slices"

	"github.com/orthant-db/orthant/bench/internal/workload"
)

// An etcdConn writes the messages of etcd's KV service, with the field numbers of its rpc.proto.
type etcdConn struct {
	*grpcConn
	text, message []byte
}

func dialEtcd(ctx context.Context, address string) (*etcdConn, error) {
	c, err := dialGRPC(ctx, address)
	return &etcdConn{grpcConn: c}, err
}

// Do makes a move a put, which etcd answers once a majority has synced it.
func (c *etcdConn) Do(r workload.Request, _ *workload.Answer) error {
	_, err := c.call("/etcdserverpb.KV/Put", c.putRequest(r.Moved[0]))
	return err
}

// putRequest has the point's id as its key, and as its value the body that Orthant is sent. It is valid until the next.
func (c *etcdConn) putRequest(p workload.Point) []byte {
	const keyField, valueField = 1, 2
	c.text = appendInt(c.text[:0], p.ID)
	c.message = appendProtoBytes(c.message[:0], keyField, c.text)
	c.text = appendObject(c.text[:0], p)
	c.message = appendProtoBytes(c.message, valueField, c.text)
	return c.message
}

// putAll stores points in transactions of as many puts as etcd allows.
func (c *etcdConn) putAll(points []workload.Point) error {
	const mostPuts, successField, putField = 128, 2, 2
	var txn, op []byte
	for chunk := range slices.Chunk(points, mostPuts) {
		txn = txn[:0]
		for _, p := range chunk {
			op = appendProtoBytes(op[:0], putField, c.putRequest(p))
			txn = appendProtoBytes(txn, successField, op)
		}
		if _, err := c.call("/etcdserverpb.KV/Txn", txn); err != nil {
			return err
		}
	}
	return nil
}

func countEtcdKeys(ctx context.Context, address string) (int, error) {
	const keyField, endField, countOnlyField, countField = 1, 2, 9, 4
	everything := []byte{0} // as the first key and as the end
	request := appendProtoBytes(nil, keyField, everything)
	request = appendProtoBytes(request, endField, everything)
	request = append(request, countOnlyField<<3|protoNumber, 1)
	reply, err := callOnce(ctx, address, "/etcdserverpb.KV/Range", request)
	count, _ := protoField(reply, countField)
	return int(count), err
}
