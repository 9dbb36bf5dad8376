package rpc

import "context"

// A Job is the context of a call whose costs are accounted for. They outlast its handler: the reply has yet to
// be encoded, and then waits in memory for its turn on the connection.
type Job interface {
	context.Context
	// Finish is called once the reply is encoded, or the call has failed. The function that it returns, if any, is
	// called once the reply has left or been dropped. That one must not block.
	Finish() (sent func())
}

// HandleJob is Method.Handle for a handler that runs as a job, which begin makes.
func HandleJob[J Job, Req, Resp any](s *Server, m Method[Req, Resp], begin func(context.Context) J, fn func(J, *Req) (*Resp, error)) {
	s.register(uint16(m), func(ctx context.Context, request []byte) ([]byte, func(), error) {
		job := begin(ctx)
		reply, err := serve(job, request, fn)
		return reply, job.Finish(), err
	})
}

// ShareJob is to Method.Share as HandleJob is to Method.Handle.
func ShareJob[J Job, Req, Resp any](s *Server, m Method[Req, Resp], begin func(context.Context) J, fn func(J, *Req) (*Resp, error)) {
	HandleJob(s, m, begin, fn)
	s.shared[uint16(m)] = typedHandler[Req, Resp](func(ctx context.Context, req *Req) (*Resp, error) {
		job := begin(ctx)
		resp, err := fn(job, req)
		if sent := job.Finish(); sent != nil {
			sent()
		}
		return resp, err
	})
}
