package systems

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/net/http2/hpack"
)

// HTTP/2's frames and flags, from RFC 9113.
const (
	frameData         = 0
	frameHeaders      = 1
	frameReset        = 3
	frameSettings     = 4
	framePing         = 6
	frameGoAway       = 7
	frameWindowUpdate = 8

	flagEndStream  = 1
	flagAck        = 1
	flagEndHeaders = 4

	frameHeaderBytes = 9
	longestFrame     = 16 << 10
	headerTableBytes = 4 << 10
	http2Preface     = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
)

// grpcPrefixBytes come before each message: a flag for compression, and the length.
const grpcPrefixBytes = 5

// A grpcConn speaks as much HTTP/2 as one small gRPC call at a time needs. It does not count the
// server's flow-control window, which one frame at a time cannot exhaust.
type grpcConn struct {
	*socket
	host    string
	stream  uint32
	encoder *hpack.Encoder
	decoder *hpack.Decoder
	// payload is that of the frame being built.
	payload byteSink
	// reply, status and detail are those of the last call.
	reply          []byte
	status, detail string
}

type byteSink []byte

func (b *byteSink) Write(more []byte) (int, error) {
	*b = append(*b, more...)
	return len(more), nil
}

func dialGRPC(ctx context.Context, address string) (*grpcConn, error) {
	s, err := dial(ctx, address)
	if err != nil {
		return nil, err
	}
	c := &grpcConn{socket: s, host: address, stream: 1}
	c.encoder = hpack.NewEncoder(&c.payload)
	c.decoder = hpack.NewDecoder(headerTableBytes, c.noteHeader)
	c.out = append(c.out, http2Preface...)
	c.queue(frameSettings, 0, 0, nil)
	const window = 1 << 30 // enough for all replies of a run
	c.queue(frameWindowUpdate, 0, 0, binary.BigEndian.AppendUint32(nil, window))
	return c, nil
}

func (c *grpcConn) noteHeader(field hpack.HeaderField) {
	switch field.Name {
	case "grpc-status":
		c.status = field.Value
	case "grpc-message":
		c.detail = field.Value
	}
}

// queue adds a frame to what the next call sends.
func (c *grpcConn) queue(kind, flags byte, stream uint32, payload []byte) {
	c.out = binary.BigEndian.AppendUint32(c.out, uint32(len(payload))<<8|uint32(kind))
	c.out = append(c.out, flags)
	c.out = binary.BigEndian.AppendUint32(c.out, stream)
	c.out = append(c.out, payload...)
}

// call sends a message in one write. The reply is valid until the next call.
func (c *grpcConn) call(method string, message []byte) ([]byte, error) {
	if grpcPrefixBytes+len(message) > longestFrame {
		return nil, fmt.Errorf("%s: %d bytes do not fit in a frame", method, len(message))
	}
	c.payload = c.payload[:0]
	for _, field := range [...]hpack.HeaderField{
		{Name: ":method", Value: "POST"},
		{Name: ":scheme", Value: "http"},
		{Name: ":path", Value: method},
		{Name: ":authority", Value: c.host},
		{Name: "content-type", Value: "application/grpc"},
		{Name: "te", Value: "trailers"},
	} {
		_ = c.encoder.WriteField(field) // a byteSink takes everything
	}
	c.queue(frameHeaders, flagEndHeaders, c.stream, c.payload)
	c.payload = binary.BigEndian.AppendUint32(append(c.payload[:0], 0), uint32(len(message)))
	c.payload = append(c.payload, message...)
	c.queue(frameData, flagEndStream, c.stream, c.payload)
	c.stream += 2 // a client's streams are odd
	if err := c.flush(); err != nil {
		return nil, err
	}
	if err := c.readReply(); err != nil {
		return nil, fmt.Errorf("%s: %w", method, err)
	}
	if c.status != "0" || len(c.reply) < grpcPrefixBytes {
		return nil, fmt.Errorf("%s: gRPC status %q: %s", method, c.status, c.detail)
	}
	return c.reply[grpcPrefixBytes:], nil
}

// readReply reads frames up to the call's trailers. What must be acknowledged goes out with the next call.
func (c *grpcConn) readReply() error {
	c.reply = c.reply[:0]
	c.status, c.detail = "", ""
	for {
		header, err := c.take(frameHeaderBytes)
		if err != nil {
			return err
		}
		length, kind, flags := binary.BigEndian.Uint32(header)>>8, header[3], header[4]
		payload, err := c.take(int(length))
		if err != nil {
			return err
		}
		switch kind {
		case frameData:
			c.reply = append(c.reply, payload...)
		case frameHeaders:
			_, err := c.decoder.Write(payload)
			err = errors.Join(err, c.decoder.Close())
			if err != nil || flags&flagEndStream != 0 {
				return err
			}
		case frameSettings:
			if flags&flagAck == 0 {
				c.queue(frameSettings, flagAck, 0, nil)
			}
		case framePing:
			c.queue(framePing, flagAck, 0, payload)
		case frameReset, frameGoAway:
			return fmt.Errorf("the server broke off, with a frame of type %d: %q", kind, payload)
		}
	}
}

// Protocol buffers' wire types.
const (
	protoNumber = 0
	protoBytes  = 2
)

func appendProtoBytes(dst []byte, field byte, value []byte) []byte {
	dst = binary.AppendUvarint(append(dst, field<<3|protoBytes), uint64(len(value)))
	return append(dst, value...)
}

// protoField returns a field of a message as a number or as bytes. One that is absent or malformed is zero.
func protoField(message []byte, field uint64) (number uint64, value []byte) {
	for len(message) > 0 {
		tag, tagBytes := binary.Uvarint(message)
		number, numberBytes := binary.Uvarint(message[max(0, tagBytes):])
		if tagBytes <= 0 || numberBytes <= 0 {
			break
		}
		message = message[tagBytes+numberBytes:]
		var value []byte
		if tag&7 == protoBytes {
			value = message[:min(number, uint64(len(message)))]
			message = message[len(value):]
		}
		if tag>>3 == field {
			return number, value
		}
	}
	return 0, nil
}
