package cli

import (
	"errors"
	"log/slog"
	"math"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// LogFlag adds --log-level and --log-format to cmd, and returns a function that makes the logger once flags are read.
func LogFlag(cmd *cobra.Command, level slog.Level) func() *slog.Logger {
	cmd.Flags().Var((*levelValue)(&level), "log-level", "least severe messages to log: debug, info, warn or error")
	format := logFormatValue("text")
	cmd.Flags().Var(&format, "log-format", "how to write the log: text or json")
	return func() *slog.Logger {
		options := &slog.HandlerOptions{Level: level}
		if format == "json" {
			return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
		}
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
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

// NeverEmpty makes flags refuse an empty value, such as an unset shell variable gives. For a token or
// a secret, that would quietly turn a protection off.
func NeverEmpty(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		f := cmd.Flags().Lookup(name)
		f.Value = filledValue{f.Value}
	}
}

type filledValue struct{ pflag.Value }

func (v filledValue) Set(text string) error {
	if text == "" {
		return errors.New("it is empty: give a value, or leave the flag out")
	}
	return v.Value.Set(text)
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

type logFormatValue string

func (v *logFormatValue) Type() string   { return "format" }
func (v *logFormatValue) String() string { return string(*v) }

func (v *logFormatValue) Set(text string) error {
	if text != "text" && text != "json" {
		return errors.New("use text or json")
	}
	*v = logFormatValue(text)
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
