package main

import (
	"bytes"
	_ "embed"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/orthant-db/orthant/bench/internal/process"
)

//go:embed cpp/boost.cpp
var boostSource string

// boost is the C++ program, which is compiled for its first turn.
type boost struct{ dir string }

func (b *boost) program() string { return filepath.Join(b.dir, "boost") }

func (b *boost) compile() (err error) {
	if b.dir, err = os.MkdirTemp("", "bench-boost-"); err != nil {
		return err
	}
	cmd := exec.Command("g++", "-O3", "-march=native", "-DNDEBUG", "-o", b.program(), "-x", "c++", "-")
	cmd.Stdin = strings.NewReader(boostSource)
	if err := process.Run(cmd); err != nil {
		return fmt.Errorf("cannot compile (apt-get install g++ libboost-dev): %w", err)
	}
	return nil
}

func (b *boost) remove() { os.RemoveAll(b.dir) }

func (b *boost) contestant(mode string) contestant {
	return func(w *workload) (t turn, err error) {
		if b.dir == "" {
			if err := b.compile(); err != nil {
				return t, err
			}
		}
		input, err := binary.Append(nil, binary.NativeEndian, slices.Concat(w.points, w.queries))
		if err != nil {
			return t, err
		}
		cmd := exec.Command(b.program(), strings.Fields(fmt.Sprintln(mode, len(w.points), len(w.queries), w.side, neighbours))...)
		cmd.Stdin, cmd.Stderr = bytes.NewReader(input), os.Stderr
		line, err := cmd.Output()
		if err != nil {
			return t, err
		}
		_, err = fmt.Sscan(string(line), &t.build, &t.window, &t.nearest, &t.answers.window, &t.answers.nearest, &t.answers.results)
		return t, err
	}
}
