package sickdisk

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/orthant-db/orthant/internal/test/testkit"
)

const childMark = "ORTHANT_TEST_SICK_CHILD"

func TestMain(m *testing.M) {
	if os.Getenv(childMark) == "" {
		m.Run()
		return
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		verb, path, _ := strings.Cut(lines.Text(), " ")
		fmt.Println(obey(verb, path))
	}
}

// obey makes one call in the child.
func obey(verb, path string) error {
	if verb == "exec" {
		fmt.Println(nil)
		return unix.Exec(os.Args[0], os.Args, os.Environ())
	}
	flags := unix.O_RDWR | unix.O_CREAT
	if verb == "dsync" {
		flags |= unix.O_DSYNC
	}
	fd := testkit.Must(unix.Open(path, flags, 0o600))
	defer unix.Close(fd)
	var err error
	switch verb {
	case "read":
		_, err = unix.Read(fd, []byte{0})
	case "pread":
		_, err = unix.Pread(fd, []byte{0}, 0)
	case "pwrite", "dsync":
		_, err = unix.Pwrite(fd, []byte{1}, 0)
	case "fsync":
		err = unix.Fsync(fd)
	case "msync":
		err = unix.Msync(testkit.Must(unix.Mmap(fd, 0, 1, unix.PROT_READ, unix.MAP_SHARED)), unix.MS_SYNC)
	}
	return err
}

type child struct {
	disk    *Disk
	cmd     *exec.Cmd
	orders  io.Writer
	answers *bufio.Scanner
}

func startChild(t *testing.T, plainReads bool) *child {
	c := &child{disk: &Disk{Dir: testkit.Must(filepath.EvalSymlinks(t.TempDir())), PlainReads: plainReads}, cmd: exec.Command(os.Args[0])}
	c.cmd.Env = append(os.Environ(), childMark+"=1")
	c.cmd.Dir = c.disk.Dir
	c.orders = testkit.Must(c.cmd.StdinPipe())
	c.answers = bufio.NewScanner(testkit.Must(c.cmd.StdoutPipe()))
	testkit.OK(t, c.disk.Start(c.cmd))
	t.Cleanup(func() {
		_ = c.cmd.Process.Kill()
		_ = c.cmd.Wait()
	})
	return c
}

func (c *child) answer() string {
	c.answers.Scan()
	return c.answers.Text()
}

func (c *child) do(order string) string {
	fmt.Fprintln(c.orders, order)
	return c.answer()
}

const (
	succeeded = "<nil>"
	failed    = "input/output error"
)

func TestAFaultFailsOnlyTheCallsThatItCovers(t *testing.T) {
	c := startChild(t, true)
	c.do("exec")
	elsewhere := "fsync " + filepath.Join(t.TempDir(), "a")
	for _, test := range []struct {
		fault *Fault
		want  string
	}{
		{&Fault{Calls: Reads}, "read a, pread a"},
		{&Fault{Calls: Writes}, "pwrite a, dsync a"},
		{&Fault{Calls: Syncs}, "dsync a, fsync a, msync a, fsync b.sst"},
		{&Fault{Calls: Syncs, Files: "*.sst"}, "fsync b.sst"},
		{&Fault{Calls: Syncs, Most: 2}, "dsync a, fsync a"},
	} {
		test.fault.Err = unix.EIO
		lift := c.disk.Impose(test.fault)
		var got []string
		for _, order := range []string{"read a", "pread a", "pwrite a", "dsync a", "fsync a", "msync a", "fsync b.sst", elsewhere} {
			if c.do(order) == failed {
				got = append(got, order)
			}
		}
		lift()
		if strings.Join(got, ", ") != test.want || test.fault.Harmed() != int64(len(got)) {
			t.Errorf("got failures of %q and a count of %d, want those of %q", got, test.fault.Harmed(), test.want)
		}
	}
}

func TestAHungCallWaitsUntilTheFaultIsLifted(t *testing.T) {
	c := startChild(t, false)
	fault := &Fault{Calls: Syncs, Hang: true}
	lift := c.disk.Impose(fault)
	fmt.Fprintln(c.orders, "dsync a")
	testkit.Eventually(t, func() error {
		if fault.Harmed() == 0 {
			return io.ErrNoProgress
		}
		return nil
	})
	file := filepath.Join(c.disk.Dir, "a")
	if size := testkit.Must(os.Stat(file)).Size(); size != 0 {
		t.Errorf("got %d bytes while the write hung, want 0", size)
	}
	lift()
	if got, size := c.answer(), testkit.Must(os.Stat(file)).Size(); got != succeeded || size != 1 {
		t.Errorf("got %q and %d bytes, want success and 1", got, size)
	}
}

func TestASlowCallTakesItsDelay(t *testing.T) {
	c := startChild(t, false)
	const delay = 50 * time.Millisecond
	c.do("fsync a")
	c.disk.Impose(&Fault{Calls: Syncs, Delay: delay})
	began := time.Now()
	if got, took := c.do("fsync a"), time.Since(began); got != succeeded || took < delay {
		t.Errorf("got %q after %v, want success after at least %v", got, took, delay)
	}
}
