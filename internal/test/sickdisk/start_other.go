//go:build !linux

package sickdisk

import (
	"errors"
	"fmt"
	"os/exec"
)

// Start fails: only Linux has seccomp.
func (d *Disk) Start(*exec.Cmd) error {
	return fmt.Errorf("faults of a disk need Linux: %w", errors.ErrUnsupported)
}
