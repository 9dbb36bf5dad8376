package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/test/sickdisk"
)

const (
	imageBytes = 512 << 20
	reserve    = 16 << 20
)

// A Disk holds a node's data: a directory, or an ext4 image mounted there through a loop device.
type Disk struct {
	// Calls takes the faults of the node's system calls.
	Calls sickdisk.Disk

	root          string
	loop, mounted bool
}

func (d *Disk) data() string    { return filepath.Join(d.root, "data") }
func (d *Disk) image() string   { return d.root + ".img" }
func (d *Disk) ballast() string { return filepath.Join(d.root, "ballast") }

func run(program string, args ...string) error {
	if out, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, out)
	}
	return nil
}

func (d *Disk) create() error {
	if err := os.MkdirAll(d.root, 0o755); err != nil {
		return err
	}
	absolute, err := filepath.Abs(d.root)
	if err != nil {
		return err
	}
	if d.Calls.Dir, err = filepath.EvalSymlinks(absolute); err != nil || !d.loop {
		return err
	}
	if err := run("mkfs.ext4", "-q", "-m", "0", "-b", "4096", d.image(), fmt.Sprint(imageBytes>>10, "k")); err != nil {
		return err
	}
	return d.mount()
}

func (d *Disk) mount() error {
	// The journal is committed only by a sync, not every 5 seconds.
	err := run("mount", "-o", "loop,noinit_itable,commit=600", d.image(), d.root)
	d.mounted = err == nil
	return err
}

func (d *Disk) unmount() error {
	if !d.mounted {
		return nil
	}
	d.mounted = false
	return run("umount", d.root)
}

// Wipe deletes the node's data.
func (d *Disk) Wipe() error { return d.remove(d.data()) }

// remove deletes a path for good: a power loss must not bring it back.
func (d *Disk) remove(path string) error {
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	root, err := os.Open(d.root)
	if err != nil {
		return err
	}
	return errors.Join(root.Sync(), root.Close())
}

// LosePower leaves only what had reached the device. The node must have just been killed. A copy of the
// image lacks all that the mounted file system still holds in memory.
func (d *Disk) LosePower() error {
	if !d.mounted {
		return errors.New("the fault power-cut needs --disks")
	}
	survivor := d.image() + ".synced"
	if err := run("cp", "--sparse=always", d.image(), survivor); err != nil {
		return err
	}
	if err := d.unmount(); err != nil {
		return err
	}
	if err := os.Rename(survivor, d.image()); err != nil {
		return err
	}
	return d.mount()
}

// Squeeze leaves less free space than the node's reserve.
func (d *Disk) Squeeze() error { return d.fill(reserve / 2) }

// Fill leaves no space.
func (d *Disk) Fill() error { return d.fill(0) }

// Free undoes Squeeze and Fill.
func (d *Disk) Free() error { return d.remove(d.ballast()) }

func (d *Disk) fill(leave int64) error {
	if !d.mounted {
		return errors.New("a full disk needs --disks")
	}
	ballast, err := os.OpenFile(d.ballast(), os.O_WRONLY|os.O_CREATE, 0o644)
	if err != nil {
		return fmt.Errorf("creating the file that fills the disk: %w", err)
	}
	defer ballast.Close()
	for range 1000 {
		var disk unix.Statfs_t
		info, err := ballast.Stat()
		if err = errors.Join(err, unix.Fstatfs(int(ballast.Fd()), &disk)); err != nil {
			return fmt.Errorf("measuring the free space in %s: %w", d.root, err)
		}
		excess := int64(disk.Bavail)*disk.Bsize - leave
		if excess <= 0 {
			return nil
		}
		if err := unix.Fallocate(int(ballast.Fd()), 0, info.Size(), excess); err != nil && !errors.Is(err, unix.ENOSPC) && !errors.Is(err, unix.EINTR) {
			return fmt.Errorf("filling %s: %w", d.root, err)
		}
	}
	return fmt.Errorf("%s would not fill", d.root)
}
