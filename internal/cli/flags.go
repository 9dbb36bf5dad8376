package cli

import (
	"errors"
	"log/slog"
	"math"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
)

// LogFlag adds --log-level to cmd, and returns a function that makes the logger once flags are read.
func LogFlag(cmd *cobra.Command, level slog.Level) func() *slog.Logger {
	cmd.Flags().Var((*levelValue)(&level), "log-level", "least severe messages to log: debug, info, warn or error")
	return func() *slog.Logger {
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
	}
}

// SizeFlag adds a flag for a number of bytes, whose default is *size.
func SizeFlag(cmd *cobra.Command, size *int64, name, usage string) {
	cmd.Flags().Var((*sizeValue)(size), name, usage)
}

// PortFlag adds a flag for a port to listen on.
func PortFlag(cmd *cobra.Command, port *int, name string, byDefault int, usage string) {
	*port = byDefault
	cmd.Flags().Var((*portValue)(port), name, usage)
}

type levelValue slog.Level

func (v *levelValue) Type() string   { return "level" }
func (v *levelValue) String() string { return strings.ToLower(slog.Level(*v).String()) }

func (v *levelValue) Set(text string) error {
	if (*slog.Level)(v).UnmarshalText([]byte(text)) != nil {
		return errors.New("use debug, info, warn or error")
	}
	return nil
}

type sizeValue int64

func (v *sizeValue) Type() string   { return "size" }
func (v *sizeValue) String() string { return humanize.IBytes(uint64(*v)) }

func (v *sizeValue) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n == 0 || n > math.MaxInt64 {
		return errors.New("use a size above zero, such as 512MiB or 2GiB")
	}
	*v = sizeValue(n)
	return nil
}

type portValue int

func (v *portValue) Type() string   { return "port" }
func (v *portValue) String() string { return strconv.Itoa(int(*v)) }

func (v *portValue) Set(text string) error {
	n, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return errors.New("use a port from 1 to 65535, or 0 for a free one")
	}
	*v = portValue(n)
	return nil
}
