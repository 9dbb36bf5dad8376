package wire

import "github.com/orthant-db/orthant/internal/base/fault"

const maxDepth = 32

// checkShape verifies that data is one msgpack value whose declared lengths are really there and
// whose nesting is shallow. The decoder allocates by declared lengths and recurses without limit.
func checkShape(data []byte) error {
	if rest, ok := skip(data, 0); !ok || len(rest) > 0 {
		return fault.New(fault.Corrupt, "malformed or too deeply nested msgpack")
	}
	return nil
}

func skip(data []byte, depth int) (rest []byte, ok bool) {
	if len(data) == 0 || depth > maxDepth {
		return nil, false
	}
	code, data := data[0], data[1:]
	width, bytes, children := layout(code)
	if width < 0 || len(data) < width {
		return nil, false
	}
	if width > 0 {
		var n uint64
		for _, b := range data[:width] {
			n = n<<8 | uint64(b)
		}
		data = data[width:]
		bytes *= n
		children *= n
	}
	if bytes > uint64(len(data)) {
		return nil, false
	}
	data = data[bytes:]
	for range children {
		data, ok = skip(data, depth+1)
		if !ok {
			return nil, false
		}
	}
	return data, true
}

// layout says what follows a code: a count that is width bytes wide, then so many bytes and nested
// values for each counted thing (or in all, when there is no count). Extensions have width -1.
func layout(code byte) (width int, bytes, children uint64) {
	switch {
	case code <= 0x7f, code >= 0xe0, code == 0xc0, code == 0xc2, code == 0xc3:
		return 0, 0, 0
	case code <= 0x8f:
		return 0, 0, 2 * uint64(code&0x0f)
	case code <= 0x9f:
		return 0, 0, uint64(code & 0x0f)
	case code <= 0xbf:
		return 0, uint64(code & 0x1f), 0
	case code >= 0xc4 && code <= 0xc6:
		return 1 << (code - 0xc4), 1, 0
	case code == 0xca, code == 0xcb:
		return 0, 4 << (code - 0xca), 0
	case code >= 0xcc && code <= 0xd3:
		return 0, 1 << (code & 3), 0
	case code >= 0xd9 && code <= 0xdb:
		return 1 << (code - 0xd9), 1, 0
	case code == 0xdc, code == 0xdd:
		return 2 << (code - 0xdc), 0, 1
	case code == 0xde, code == 0xdf:
		return 2 << (code - 0xde), 0, 2
	}
	return -1, 0, 0
}
