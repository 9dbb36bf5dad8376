package uncached

import "syscall"

const direct = syscall.O_DIRECT
